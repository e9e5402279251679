//! The pipelines of unitide, as timely and differential operators.
