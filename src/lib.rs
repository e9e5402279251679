//! Compacted de Bruijn graphs and their FM-index, on one core or a cluster.
