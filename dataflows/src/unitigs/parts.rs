//! Reading a unitig of any length in bounded memory: its bases, counts and colours together, or its colours alone.

use cluster::Result;
use debruijn::color::Run;
use debruijn::fragment::{Lane, Stretch, Text, TextRef};

use super::Pieces;

impl Pieces {
    /// Calls `visit` on consecutive parts of the unitig `text`, each of at most `most` k-mers and wholly in memory.
    /// Neighbouring parts overlap by k − 1 bases. `part` is a reusable buffer.
    #[inline]
    pub(crate) async fn for_each_part(
        &self,
        text: TextRef<'_>,
        most: usize,
        part: &mut Text,
        mut visit: impl AsyncFnMut(&Text) -> Result<()>,
    ) -> Result<()> {
        let kmers = text.len(Lane::Bases) + 1 - self.k as u64;
        if text.has_gaps() || kmers > most as u64 {
            return Box::pin(self.for_each_of_many_parts(text, most, part, visit)).await;
        }
        part.clear();
        part.append(text, false, [0, 0]);
        visit(part).await
    }

    async fn for_each_of_many_parts(
        &self,
        text: TextRef<'_>,
        most: usize,
        part: &mut Text,
        mut visit: impl AsyncFnMut(&Text) -> Result<()>,
    ) -> Result<()> {
        let mut spellings = Lane::ALL.map(|lane| self.spell(text, lane));
        let mut ahead = Text::default();
        let mut left = text.len(Lane::Bases) + 1 - self.k as u64;
        while left > 0 {
            let kmers = left.min(most as u64) as usize;
            for (lane, spelling) in Lane::ALL.into_iter().zip(&mut spellings) {
                let wanted = if lane == Lane::Bases { kmers + self.k - 1 } else { kmers };
                while ahead.own_len(lane) < wanted {
                    if !spelling.next(|stretch| stretch.append_to(lane, &mut ahead)).await? {
                        break;
                    }
                }
            }
            ahead.split_off_kmers(self.k, kmers, part);
            visit(part).await?;
            self.context.yield_if_due().await;
            left -= kmers as u64;
        }
        Ok(())
    }

    /// Calls `visit` on consecutive, possibly empty batches of the colour runs of the unitig `text`. A run that was
    /// split because the unitig is stored in parts is joined again. `runs` is a reusable buffer.
    #[inline]
    pub(crate) async fn for_each_batch_of_runs(
        &self,
        text: TextRef<'_>,
        runs: &mut Vec<Run>,
        mut visit: impl AsyncFnMut(&[Run]),
    ) -> Result<()> {
        runs.clear();
        if text.has_gaps() {
            let mut spelling = Box::new(self.spell(text, Lane::Colors));
            while spelling.next(|stretch| stretch.runs(runs)).await? {
                // Hold back the last stretch of equally coloured k-mers, because the next read may continue it.
                let whole = runs.len().saturating_sub(1);
                visit(&runs[..whole]).await;
                runs.drain(..whole);
            }
        } else {
            Stretch::whole(text, Lane::Colors).runs(runs);
        }
        visit(runs).await;
        Ok(())
    }
}
