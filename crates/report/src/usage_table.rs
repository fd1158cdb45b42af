use calibrant_core::RidePolicy;

use super::{
    tables::{Row, Table},
    usage::Fleet,
    words::{amount, money, share},
};

impl Fleet<'_> {
    pub(super) fn table(&self) -> Table {
        let (months, served) = (self.months(), self.served());
        let order = [
            RidePolicy::Prewarm,
            RidePolicy::Adaptive,
            RidePolicy::HybridHistogram,
            RidePolicy::Fixed,
            RidePolicy::BreakEven,
        ];
        let policies = order
            .into_iter()
            .chain((!order.contains(&served)).then_some(served))
            .filter(|&policy| self.scores(policy));
        let row = |policy: RidePolicy| {
            let usage = self.usage(Some(policy));
            let figures = [
                amount(usage.uptime_seconds / 3_600.0),
                amount(usage.cold_starts as f64),
                share(usage.cold_start_share),
            ];
            let monthly = [
                usage.uptime_seconds / 3_600.0 / months,
                (usage.cold_starts as f64 / months).round(),
            ]
            .map(amount);
            Row::new(
                policy.name(),
                served.name(),
                figures.into_iter().chain(monthly).chain(usage.money.map(|it| money(it / months))),
            )
        };
        let headers = [
            "policy",
            "uptime (h)",
            "cold starts",
            "of requests",
            "hours a month",
            "cold starts a month",
        ];
        let headers = headers.into_iter().chain(self.usage(None).money.map(|_| "money a month"));
        Table { headers: headers.map(String::from).collect(), rows: policies.map(row).collect() }
    }
}
