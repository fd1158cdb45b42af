//! `replay --sources`.

use calibrant_core::internal::rank_in_instant;
use calibrant_files::{EventSorter, Item, Items, LogError, Origin, Progress};
use calibrant_kafka::SourceScan;
use tokio_util::sync::CancellationToken;

/// All that the sources hold, in time order. A record's offset stands for its line.
pub(super) fn read(sources: &SourceScan, progress: &Progress) -> Result<Items<'static>, LogError> {
    let (mut sorter, mut passed_over, mut picked) = (EventSorter::default(), 0, 0);
    let begin = |offsets| progress.begin("reading", Some(offsets));
    let scanned =
        sources.scan(None, &CancellationToken::new(), begin, |source, offset, outcomes| {
            let origin = Origin { source, line: offset.cast_unsigned() };
            progress.advance(1);
            *(if outcomes.is_empty() { &mut passed_over } else { &mut picked }) += 1;
            Ok(outcomes.iter().try_for_each(|outcome| match outcome {
                Ok(event) => sorter.add(event, rank_in_instant(event), origin),
                Err(unmapped) => sorter.reject(origin, &unmapped.rejection),
            })?)
        });
    scanned.map_err(|error| LogError::new("the sources", error))?;
    if picked == 0 {
        return Err(LogError::new(
            "the sources",
            format_args!(
                "none of their {passed_over} records is picked; `tail --sources` shows the latest"
            ),
        ));
    }
    progress.begin("replaying", None);
    Ok(Box::new([Item::PassedOver(passed_over)].into_iter().chain(sorter.into_items()?)))
}
