use crate::{
    primitives::{Probability, Span},
    rental::policy::{Outlook, Policy, predicts_long, stores_itself},
    stored::stored_as,
};

/// Anand, Ge and Panigrahi (2020): follow a yes-or-no prediction as far as its record allows.
pub(crate) fn buy_time(predicts_long: bool, error_rate: f64, break_even: Span) -> Span {
    if predicts_long { break_even.scaled(error_rate.sqrt()) } else { break_even }
}

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Binary {
    labels_seen: u64,
    misclassified: u64,
}

impl Policy for Binary {
    fn buy_time(&self, ride: &Outlook) -> Span {
        // A rate of 1 makes it break-even at a cold start.
        let error_rate = match self.labels_seen {
            0 => 1.0,
            seen => self.misclassified as f64 / seen as f64,
        };
        ride.guard.clamp(buy_time(predicts_long(ride.forecast.score), error_rate, ride.break_even))
    }

    fn learn_label(&mut self, score: Probability, was_long: bool) {
        self.labels_seen += 1;
        self.misclassified += u64::from(predicts_long(score) != was_long);
    }

    stores_itself!();
}

stored_as!(Binary => Binary { labels_seen, misclassified });
