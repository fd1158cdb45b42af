//! Reads the JSON that XGBoost's `save_model` writes, and checks it so that no tree can go wrong.

use itertools::Itertools;
use serde::Deserialize;
use serde_json::Value as Json;

use super::{Column, Node, Test, Trees};
use crate::primitives::{Name, OrderedMap, Probability};

const MAX_COLUMNS: usize = 100_000;

#[derive(Deserialize)]
struct Tree {
    left_children: Vec<i64>,
    right_children: Vec<i64>,
    split_indices: Vec<usize>,
    /// A leaf's value is kept here too. A categorical split may have none.
    split_conditions: Vec<Option<f32>>,
    /// Booleans before version 1.6, and 0 or 1 since.
    default_left: Vec<Json>,
    #[serde(default)]
    categories_nodes: Vec<usize>,
    #[serde(default)]
    categories_segments: Vec<usize>,
    #[serde(default)]
    categories_sizes: Vec<usize>,
    #[serde(default)]
    categories: Vec<u32>,
}

/// One column's categories: whole numbers, or the bytes of strings and where each begins.
#[derive(Deserialize)]
struct Encoding {
    #[serde(default)]
    offsets: Vec<usize>,
    values: Vec<i64>,
}

impl Trees {
    /// If the model cannot be used, says what it is.
    pub(crate) fn from_xgboost_json(text: &str) -> Result<Self, String> {
        let not_a_model = |why: &dyn std::fmt::Display| {
            format!("not an XGBoost JSON model ({why}); write one with save_model(\"model.json\")")
        };
        let file: Json =
            serde_json::from_str(&as_standard_json(text)).map_err(|error| not_a_model(&error))?;
        let learner = &file["learner"];
        let text_at = |path| {
            learner
                .pointer(path)
                .and_then(Json::as_str)
                .ok_or_else(|| not_a_model(&format_args!("it has no learner{path}")))
        };

        let (booster, objective) =
            (text_at("/gradient_booster/name")?, text_at("/objective/name")?);
        if booster != "gbtree" {
            return Err(format!("the booster is {booster}, and only gbtree is supported"));
        }
        if !matches!(objective, "binary:logistic" | "reg:logistic") {
            return Err(format!(
                "the objective is {objective}, and only binary:logistic is supported"
            ));
        }
        if let Some(targets) =
            text_at("/learner_model_param/num_target").ok().filter(|&targets| targets != "1")
        {
            return Err(format!("it has {targets} targets, and only one is supported"));
        }
        let model = &learner["gradient_booster"]["model"];
        if !model["weight_drop"].is_null() || !learner["gradient_booster"]["weight_drop"].is_null()
        {
            return Err("its trees are weighted by dart, and only plain gbtree is supported".into());
        }

        let base_score = text_at("/learner_model_param/base_score")?
            .trim_matches(['[', ']'])
            .parse::<f32>()
            .ok();
        let base_margin = base_score
            .and_then(|score| Probability::new(score.into()))
            .map(|score| score.logit() as f32);
        let count = text_at("/learner_model_param/num_feature")?
            .parse()
            .ok()
            .filter(|&count| count <= MAX_COLUMNS);
        let (base_margin, count) = base_margin
            .zip(count)
            .ok_or_else(|| not_a_model(&"its parameters are out of range"))?;
        let columns = (0..count)
            .map(|position| column(learner, &file["version"], position))
            .try_collect::<_, OrderedMap<_, _>, _>()?;
        let trees =
            Vec::<Tree>::deserialize(&model["trees"]).map_err(|error| not_a_model(&error))?;
        let trees = trees
            .get(..trees_in_use(learner).unwrap_or(trees.len()))
            .ok_or_else(|| not_a_model(&"its best_iteration is past its last tree"))?
            .iter()
            .map(|tree| tree.nodes(count))
            .collect::<Option<_>>()
            .filter(|_| columns.len() == count);
        Ok(Self {
            columns,
            base_margin,
            trees: trees.ok_or_else(|| not_a_model(&"a tree is damaged"))?,
        })
    }
}

/// XGBoost writes numbers that JSON does not have. `1e39` is infinite as a 32-bit float.
fn as_standard_json(text: &str) -> String {
    let (mut json, mut is_quoted) = (String::with_capacity(text.len()), false);
    for part in text.split_inclusive('"') {
        if is_quoted {
            json.push_str(part);
        } else {
            json.push_str(&part.replace("NaN", "null").replace("Infinity", "1e39"));
        }
        let backslashes = part.bytes().rev().skip(1).take_while(|&byte| byte == b'\\').count();
        is_quoted ^= backslashes % 2 == 0;
    }
    json
}

/// After early stopping, the trees up to the best round, which are what `predict_proba` uses.
fn trees_in_use(learner: &Json) -> Option<usize> {
    let count_at = |path| learner.pointer(path)?.as_str()?.parse::<usize>().ok();
    let rounds = count_at("/attributes/best_iteration")?.saturating_add(1);
    match count_at("/gradient_booster/model/gbtree_model_param/num_parallel_tree") {
        Some(trees_a_round) => Some(rounds.saturating_mul(trees_a_round)),
        // Before version 1.6.
        None => count_at("/attributes/best_ntree_limit").or(Some(rounds)),
    }
}

/// A model that was trained without names has XGBoost's own: `f0`, `f1` and so on.
fn column(learner: &Json, version: &Json, position: usize) -> Result<(Name, Column), String> {
    let name = learner["feature_names"][position]
        .as_str()
        .map_or_else(|| format!("f{position}").into(), Name::from);
    if learner["feature_types"][position] != "c" {
        return Ok((name, Column::Numeric));
    }
    let encoding =
        Encoding::deserialize(&learner["gradient_booster"]["model"]["cats"]["enc"][position]);
    match encoding
        .ok()
        .and_then(|encoding| encoding.categories(counts_bytes(learner, version)))
        .filter(|categories| !categories.is_empty())
    {
        Some(categories) => Ok((
            name,
            Column::Categorical(categories.into_iter().map(|category| (category, ())).collect()),
        )),
        None => Err(format!(
            "it does not name the categories of {name:?}; train on a data frame with XGBoost 3.1 or later, or 3.4 if they are not all ASCII"
        )),
    }
}

/// Earlier versions count a category's characters and not its bytes, and so cut short any that are
/// not ASCII. The example's `train.py` mends that, and leaves a mark.
fn counts_bytes(learner: &Json, version: &Json) -> bool {
    (version[0].as_u64(), version[1].as_u64()) >= (Some(3), Some(4))
        || learner["attributes"]["category_offsets"] == "bytes"
}

impl Encoding {
    fn categories(&self, counts_bytes: bool) -> Option<Vec<Name>> {
        if self.offsets.is_empty() {
            return Some(self.values.iter().map(|number| number.to_string().into()).collect());
        }
        let bytes = self.values.iter().map(|&byte| byte as u8).collect_vec();
        let text = str::from_utf8(&bytes).ok().filter(|text| counts_bytes || text.is_ascii())?;
        self.offsets
            .iter()
            .tuple_windows()
            .map(|(&start, &end)| text.get(start..end).map(Name::from))
            .collect()
    }
}

impl Tree {
    /// Renumbered breadth first, which leaves out pruned nodes and finds any cycle.
    fn nodes(&self, columns: usize) -> Option<Vec<Node>> {
        let (mut order, mut nodes) = (vec![0], Vec::new());
        while let Some(&old) = order.get(nodes.len()) {
            let condition = *self.split_conditions.get(old)?;
            let Ok(left) = usize::try_from(*self.left_children.get(old)?) else {
                nodes.push(Node::Leaf(condition.filter(|value| value.is_finite())?));
                continue;
            };
            let test = match self.categories_nodes.iter().position(|&node| node == old) {
                Some(set) => {
                    let codes = self
                        .categories
                        .get(*self.categories_segments.get(set)?..)?
                        .get(..*self.categories_sizes.get(set)?)?;
                    Test::RightIfAmong(codes.iter().copied().sorted().collect())
                }
                None => Test::LeftIfBelow(condition?),
            };
            let default_left = self.default_left.get(old)?;
            nodes.push(Node::Split {
                column: Some(*self.split_indices.get(old)?).filter(|&column| column < columns)?,
                test,
                missing_goes_left: *default_left == 1 || *default_left == true,
                left: order.len(),
                right: order.len() + 1,
            });
            order.extend([left, usize::try_from(*self.right_children.get(old)?).ok()?]);
            if order.len() > self.left_children.len() {
                return None;
            }
        }
        Some(nodes)
    }
}
