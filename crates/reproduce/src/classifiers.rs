//! The paper's three families of model, trained on a batch.

use std::collections::BTreeSet;

use calibrant_core::{Event, FeatureValue, Features, Name, Probability, offline::Learner};
use foldhash::HashMap;
use forust_ml::{GradientBooster, Matrix};
use strum::{IntoStaticStr, VariantArray};

const PERCEPTRON_EPOCHS: usize = 2;
/// A category's own frequency counts for half once it has this many rows.
const CATEGORY_PRIOR_ROWS: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Family {
    Logistic,
    Perceptron,
    BoostedTrees,
}

type Labelled<'a> = (&'a Event, bool);

impl Family {
    /// Trains on rows that are in random order, and scores those that are `asked` about.
    pub(super) fn scores(
        self,
        training: &[Labelled],
        asked: &[&Event],
    ) -> anyhow::Result<Vec<Probability>> {
        let epochs = |count| std::iter::repeat_n(training, count).flatten().copied();
        match self {
            // Its update is Bayesian, so a second pass would count the event twice.
            Self::Logistic => Ok(Learner::Logistic.scores(epochs(1), asked.iter().copied())),
            Self::Perceptron => {
                Ok(Learner::Perceptron.scores(epochs(PERCEPTRON_EPOCHS), asked.iter().copied()))
            }
            Self::BoostedTrees => boosted(training, asked),
        }
    }
}

/// Trees split on numbers, so a category stands for how often it was positive. In training that is
/// counted over the earlier rows only, which keeps a row's own label out of its features.
fn boosted(training: &[Labelled], asked: &[&Event]) -> anyhow::Result<Vec<Probability>> {
    let names: BTreeSet<_> =
        training.iter().flat_map(|(event, _)| features(event).map(|(name, _)| name)).collect();
    let labels: Vec<_> = training.iter().map(|&(_, label)| f64::from(label)).collect();
    let base_rate = labels.iter().sum::<f64>() / labels.len() as f64;
    if names.is_empty() || base_rate == 0.0 || base_rate == 1.0 {
        return Ok(vec![Probability::new(base_rate).unwrap_or(Probability::EVEN); asked.len()]);
    }

    let (mut fitted, mut scored) = (Vec::new(), Vec::new());
    for &name in &names {
        let mut counts = HashMap::<Name, [f64; 2]>::default();
        let mut number = |event: &Event, label: Option<bool>| match features(event)
            .find(|(other, _)| other == name)
        {
            None => f64::NAN,
            Some((_, FeatureValue::Number(number))) => *number,
            Some((_, FeatureValue::Text(text))) => {
                let [rows, positives] = counts.entry(text.clone()).or_default();
                let frequency =
                    (*positives + CATEGORY_PRIOR_ROWS * base_rate) / (*rows + CATEGORY_PRIOR_ROWS);
                (*rows, *positives) = (
                    *rows + f64::from(label.is_some()),
                    *positives + f64::from(label == Some(true)),
                );
                frequency
            }
        };
        fitted.extend(training.iter().map(|&(event, label)| number(event, Some(label))));
        scored.extend(asked.iter().map(|event| number(event, None)));
    }

    let mut trees = GradientBooster::default()
        .set_iterations(50)
        .set_learning_rate(0.2)
        .set_max_depth(4)
        .set_parallel(false);
    trees.fit_unweighted(&Matrix::new(&fitted, training.len(), names.len()), &labels, None)?;
    Ok(trees
        .predict(&Matrix::new(&scored, asked.len(), names.len()), false)
        .into_iter()
        .map(Probability::from_logit)
        .collect())
}

fn features(event: &Event) -> impl Iterator<Item = &(Name, FeatureValue)> {
    event.features().into_iter().flat_map(Features::iter)
}
