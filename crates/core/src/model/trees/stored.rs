use super::{Column, Node, Test, Trees};
use crate::stored::{Field, Restored, Stored, damaged, schema};

impl Stored for Trees {
    type As = schema::Trees;

    fn store(&self) -> schema::Trees {
        let trees = self.trees.iter().map(|nodes| schema::Tree { nodes: nodes.to_field() });
        schema::Trees {
            columns: self.columns.to_field(),
            base_margin: self.base_margin,
            trees: trees.collect(),
        }
    }

    fn restore(schema::Trees { columns, base_margin, trees }: schema::Trees) -> Restored<Self> {
        let trees = trees.into_iter().map(|tree| Vec::from_field(tree.nodes));
        let model = Self {
            columns: Field::from_field(columns)?,
            base_margin,
            trees: trees.collect::<Restored<_>>()?,
        };
        let is_sound = model.trees.iter().all(|tree| leads_to_leaves(tree, model.columns.len()));
        is_sound.then_some(model).ok_or_else(|| damaged("a tree leads nowhere"))
    }
}

fn leads_to_leaves(tree: &[Node], columns: usize) -> bool {
    let leads_on = |(position, node): (usize, &Node)| match *node {
        Node::Leaf(_) => true,
        Node::Split { column, left, right, .. } => {
            column < columns && position < left.min(right) && left.max(right) < tree.len()
        }
    };
    !tree.is_empty() && tree.iter().enumerate().all(leads_on)
}

impl Stored for Column {
    type As = schema::Column;

    fn store(&self) -> schema::Column {
        let categories = match self {
            Self::Numeric => Vec::new(),
            Self::Categorical(codes) => codes.keys().map(Stored::store).collect(),
        };
        schema::Column { categories, ..Default::default() }
    }

    fn restore(schema::Column { categories, .. }: schema::Column) -> Restored<Self> {
        Ok(match categories.is_empty() {
            true => Self::Numeric,
            false => Self::Categorical(categories.into_iter().map(|it| (it.into(), ())).collect()),
        })
    }
}

impl Stored for Node {
    type As = schema::Node;

    fn store(&self) -> schema::Node {
        match *self {
            Self::Leaf(value) => schema::Node { leaf: Some(value), ..Default::default() },
            Self::Split { column, ref test, missing_goes_left, left, right } => {
                let (left_if_below, right_if_among) = match test {
                    Test::LeftIfBelow(threshold) => (Some(*threshold), Vec::new()),
                    Test::RightIfAmong(codes) => (None, codes.clone()),
                };
                schema::Node {
                    leaf: None,
                    column: column.store(),
                    left_if_below,
                    right_if_among,
                    missing_goes_left,
                    left: left.store(),
                    right: right.store(),
                }
            }
        }
    }

    fn restore(node: schema::Node) -> Restored<Self> {
        if let Some(value) = node.leaf {
            return Ok(Self::Leaf(value));
        }
        let among = Test::RightIfAmong(node.right_if_among);
        Ok(Self::Split {
            column: usize::restore(node.column)?,
            test: node.left_if_below.map_or(among, Test::LeftIfBelow),
            missing_goes_left: node.missing_goes_left,
            left: usize::restore(node.left)?,
            right: usize::restore(node.right)?,
        })
    }
}
