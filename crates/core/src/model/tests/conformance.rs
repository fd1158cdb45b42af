//! What every model must do.

use fastrand::Rng;

use crate::{
    model::{Evidence, FeatureValue, Features, Logistic, Mlp, Model, OwnScore, Perceptron, Trees},
    primitives::Probability,
    stored::Stored,
};

/// One split: `x` below 0.5 gives −2, and the rest, or no `x` at all, gives 2.
const STUMP: &str = r#"{"learner": {
    "feature_names": ["x"], "objective": {"name": "binary:logistic"},
    "learner_model_param": {"base_score": "[5E-1]", "num_feature": "1"},
    "gradient_booster": {"name": "gbtree", "model": {"trees": [{
        "left_children": [1, -1, -1], "right_children": [2, -1, -1], "split_indices": [0, 0, 0],
        "split_conditions": [0.5, -2, 2], "default_left": [0, 0, 0]}]}}}}"#;

fn evidence(x: f64, text: &str) -> Evidence {
    let features = Features::from([
        ("x", FeatureValue::Number(x)),
        ("noise", FeatureValue::Text(text.into())),
    ]);
    Evidence { score: Probability::new(x.clamp(0.0, 1.0)), features }
}

fn score(model: &impl Model, x: f64) -> f64 {
    model.predict(&evidence(x, "a"), &[]).unwrap().score.get()
}

fn train(model: &mut impl Model, count: usize, label: impl Fn(f64) -> bool) {
    let mut random = Rng::with_seed(count as u64);
    for _ in 0..count {
        let x = random.f64();
        if let Some(example) =
            model.predict(&evidence(x, &random.lowercase().to_string()), &[]).unwrap().example
        {
            model.learn(&example, label(x) != (random.u8(..10) == 0));
        }
    }
}

/// It ranks, gives the same scores on every run, and outlives wild input.
fn conforms<M: Model>(new: impl Fn() -> M) {
    let [mut model, twin] = [new(), new()].map(|mut model| {
        train(&mut model, 3_000, |x| x > 0.5);
        model
    });
    assert_eq!(score(&model, 0.8), score(&twin, 0.8));
    assert!(score(&model, 0.8) > 0.75 && score(&model, 0.2) < 0.25);

    for (x, label) in itertools::iproduct!([f64::MAX, f64::MIN, 1e-300, 0.0], [true, false]) {
        let example = model.predict(&evidence(x, ""), &[]).unwrap().example;
        example.inspect(|example| model.learn(example, label));
    }
    train(&mut model, 3_000, |x| x > 0.5);
    assert!(score(&model, 0.8) > 0.7 && score(&model, 0.2) < 0.3);
}

/// Besides, it starts even, carries on after being stored, and relearns when the world changes.
fn conforms_and_learns<M: Model + Default + Stored>() {
    conforms(M::default);
    let mut model = M::default();
    assert_eq!(model.predict(&Evidence::default(), &[]).unwrap().score, Probability::EVEN);
    train(&mut model, 50_000, |x| x > 0.5);

    let mut restored = M::restore(model.store()).unwrap();
    for model in [&mut model, &mut restored] {
        model.unsettle();
        train(model, 2_000, |x| x < 0.5);
    }
    assert_eq!(score(&model, 0.8), score(&restored, 0.8));
    assert!(score(&model, 0.8) < 0.3 && score(&model, 0.2) > 0.7);
}

#[test]
fn the_logistic_model_conforms() {
    conforms_and_learns::<Logistic>();
}

#[test]
fn the_perceptron_conforms_alone_and_within_the_mlp() {
    conforms_and_learns::<Perceptron>();
    conforms_and_learns::<Mlp>();
}

#[test]
fn the_events_own_score_and_boosted_trees_conform() {
    conforms(|| OwnScore);
    conforms(|| Trees::from_xgboost_json(STUMP).unwrap());
}

#[test]
fn a_damaged_tree_is_refused_and_cannot_loop() {
    let damage = [
        ("[1, -1, -1]", "[0, -1, -1]"),
        ("[2, -1, -1]", "[9, -1, -1]"),
        ("[0, 0, 0],", "[7, 0, 0],"),
        ("-2, 2]", "-2]"),
    ];
    for (sound, damaged) in damage {
        assert!(
            Trees::from_xgboost_json(&STUMP.replace(sound, damaged))
                .unwrap_err()
                .contains("damaged"),
            "{damaged}"
        );
    }
}
