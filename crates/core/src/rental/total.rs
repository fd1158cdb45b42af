use crate::{
    primitives::Span,
    stored::{Restored, Stored, schema},
};

/// An exact sum of spans.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Total(i128);

impl Total {
    pub(super) fn add(&mut self, span: Span) {
        self.0 += i128::from(span.as_micros());
    }

    pub(super) fn seconds(self) -> f64 {
        self.0 as f64 / 1e6
    }
}

impl Stored for Total {
    type As = schema::Total;

    fn store(&self) -> schema::Total {
        schema::Total { high: (self.0 >> 64) as i64, low: self.0 as u64 }
    }

    fn restore(total: schema::Total) -> Restored<Self> {
        Ok(Self(i128::from(total.high) << 64 | i128::from(total.low)))
    }
}
