use std::borrow::Borrow;

use fastrand::Rng;

/// A mean, and half the width of its 95% confidence interval.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub mean: f64,
    pub margin: f64,
}

impl Estimate {
    pub(super) fn of(values: impl IntoIterator<Item = impl Borrow<f64>>) -> Self {
        let values: Vec<f64> = values.into_iter().map(|value| *value.borrow()).collect();
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let variance =
            values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
        Self { mean, margin: 1.96 * (variance / count).sqrt() }
    }
}

/// The rows to train on, to calibrate on, and to score.
pub(super) fn split<T>(rows: &[T]) -> [&[T]; 3] {
    let (fitted, test) = rows.split_at(rows.len() * 80 / 100);
    let (training, calibration) = fitted.split_at(rows.len() * 64 / 100);
    [training, calibration, test]
}

/// All rows of the rarer class, and as many of the other, in random order.
pub(super) fn balanced<T>(
    rows: impl Iterator<Item = T>,
    label: impl Fn(&T) -> bool,
    random: &mut Rng,
) -> Vec<T> {
    let (mut positives, mut negatives): (Vec<_>, Vec<_>) = rows.partition(label);
    let each = positives.len().min(negatives.len());
    for class in [&mut positives, &mut negatives] {
        random.shuffle(class);
        class.truncate(each);
    }
    positives.append(&mut negatives);
    random.shuffle(&mut positives);
    positives
}
