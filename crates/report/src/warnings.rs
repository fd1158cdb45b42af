//! What in a run makes its figures less than trustworthy, and what to do about it.

use super::{
    summary::{Rides, Summary},
    words::{amount, count, counted, seconds, share},
};

/// A smaller share of the rides, or of OPT, moves no figure by much.
const NOTABLE_SHARE: f64 = 0.01;
const MODEL_WARNINGS_SHOWN: usize = 4;
pub(crate) const NOT_SAVED: &str = "--load-state has keys only under other scopes' names. Save and load them under the same scope.";

impl Summary {
    pub(super) fn warnings_about_the_run(&self) -> impl Iterator<Item = String> {
        [
            self.rides_cut_off(),
            self.late_ends(),
            self.short_budget(),
            self.too_many_cold_starts(),
            self.reserve_out_of_scale(),
            self.short_memory(),
            self.scopes_not_saved(),
            self.scopes_forgotten(),
            self.lost_ends(),
        ]
        .into_iter()
        .flatten()
        .chain(self.model_warnings())
    }

    fn model_warnings(&self) -> Vec<String> {
        let rides = self.served_rides().into_iter().map(|it| (&it.scope, &it.forecasts));
        let jobs = self.jobs_by_scope().map(|sweep| (&sweep[0].scope, &sweep[0].forecasts));
        let mut warnings = rides.chain(jobs).flat_map(|(scope, forecasts)| {
            forecasts.warnings.iter().map(move |warning| format!("In {scope:?}, {warning}"))
        });
        let mut shown: Vec<_> = warnings.by_ref().take(MODEL_WARNINGS_SHOWN).collect();
        if let others @ 1.. = warnings.count() {
            shown.push(format!(
                "There are {others} more such warnings; --json has each scope's auc."
            ));
        }
        shown
    }

    fn irregular(&self, kind: &str) -> u64 {
        self.input.irregular.get(kind).copied().unwrap_or(0)
    }

    fn rides_cut_off(&self) -> Option<String> {
        let settled: u64 = self.served_rides().iter().map(|rides| rides.settled).sum();
        let cut_off = self.irregular("cut_off");
        (cut_off as f64 > NOTABLE_SHARE * settled as f64).then(|| {
            format!(
                "{} of {} rides were still open when the input ended. They are scored as if they never ended, which overstates costs, and are not learned from; export the log with their ends.",
                count(cut_off), count(settled)
            )
        })
    }

    fn late_ends(&self) -> Option<String> {
        let served = self.served_rides().into_iter();
        let worst = served
            .filter(|rides| rides.late_buy_cost > NOTABLE_SHARE * rides.opt_cost)
            .max_by(|left, right| left.late_buy_cost.total_cmp(&right.late_buy_cost))?;
        Some(format!(
            "In {:?}, ends came up to {} s late, and {} s went on buying rides that were over. No policy's cost includes that; a longer --grace avoids it.",
            worst.scope,
            amount(worst.end_lateness_seconds.ceil()),
            amount(worst.late_buy_cost)
        ))
    }

    fn too_many_cold_starts(&self) -> Option<String> {
        let fleet = self.fleet()?;
        let (limit, found) = (fleet.limit()?, fleet.usage(None).cold_start_share);
        (found > limit).then(|| format!("Under what is served, {} of requests had a cold start, which is over the limit of {}.", share(found), share(limit)))
    }

    fn short_budget(&self) -> Option<String> {
        let held_back = |rides: &Rides| rides.status.held_back;
        let short = self.served_rides().into_iter().filter(|it| 20 * held_back(it) > it.settled);
        let worst = short.max_by_key(|rides| held_back(rides))?;
        Some(format!(
            "In {:?}, the budget of adaptive sent {} of {} to break-even. A larger --reserve lets it risk more, and save more.",
            worst.scope,
            count(held_back(worst)),
            counted(worst.settled, worst.nouns().ride)
        ))
    }

    /// The reserve is in units of the scope's price, whatever prices its rides have.
    fn reserve_out_of_scale(&self) -> Option<String> {
        self.served_rides().into_iter().find_map(|rides| {
            let (reserve, price) = (rides.status.reserve, rides.status.mean_break_even?.as_secs_f64());
            let is_in_scale = (0.2..=5.0).contains(&(price / rides.break_even_seconds));
            (!is_in_scale && reserve.is_finite() && reserve > 0.0).then(|| format!(
                "In {:?}, the reserve of adaptive is {}, which is {} times the mean price of {}. It is --reserve times --break-even, so set --break-even to a usual price.",
                rides.scope, seconds(reserve), amount(reserve / price), seconds(price)
            ))
        })
    }

    fn scopes_not_saved(&self) -> Option<String> {
        let scopes = self.irregular("scope_not_saved");
        (scopes > 0).then(|| {
            format!("{} began with no history of its keys: {NOT_SAVED}", counted(scopes, "scope"))
        })
    }

    fn scopes_forgotten(&self) -> Option<String> {
        let scopes = self.irregular("scope_forgotten");
        (scopes > 0).then(|| format!("These totals leave out {} that had long been idle, and made room for others; raise --max-scopes.", counted(scopes, "scope")))
    }

    fn lost_ends(&self) -> Option<String> {
        let requests = self.irregular("lost_end");
        (requests > 0).then(|| {
            format!(
                "{} had no end within --max-busy, and so kept a key at work for that long.",
                counted(requests, "request")
            )
        })
    }

    fn short_memory(&self) -> Option<String> {
        let paused = self.irregular("model_paused");
        (paused > 0).then(|| format!("Memory was short, so the models did not learn from {} rides or jobs; raise --max-memory.", count(paused)))
    }
}
