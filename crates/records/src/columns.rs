use std::str::FromStr;

use itertools::Itertools;
use strum::{EnumString, IntoStaticStr, VariantNames};

use super::Headers;

#[derive(Clone, Copy, Debug, PartialEq, EnumString, IntoStaticStr, VariantNames)]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum Role {
    Id,
    Scope,
    Start,
    End,
    Duration,
    Request,
    Key,
    Busy,
    BreakEven,
    StartTime,
    Arrival,
    Priority,
    Filed,
    Size,
    Score,
    /// A number where its cell is one, and otherwise a category.
    Feature,
    /// A category, even if its cells are numbers.
    Category,
}

/// `--column ROLE=NAME`.
#[derive(Clone, Debug)]
pub struct ColumnChoice {
    pub role: Role,
    pub header: String,
}

impl FromStr for ColumnChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let choice = text.split_once('=').and_then(|(role, header)| {
            Some(Self { role: role.trim().parse().ok()?, header: header.trim().into() })
        });
        choice.ok_or_else(|| {
            format!("expected ROLE=NAME, where the roles are {}", Role::VARIANTS.join(", "))
        })
    }
}

impl ColumnChoice {
    /// A line for each of `all` that a later one takes the place of.
    pub fn overruled(all: &[Self]) -> impl Iterator<Item = String> {
        all.iter().filter(|it| !matches!(it.role, Role::Feature | Role::Category)).filter_map(
            |it| {
                let used = all.iter().rfind(|last| last.role == it.role)?;
                let (role, used, unused) = (<&str>::from(it.role), &used.header, &it.header);
                (used != unused).then(|| {
                    format!(
                        "there can be only one {role}, so {used:?} is used, and {unused:?} is not"
                    )
                })
            },
        )
    }
}

/// The columns that a user has chosen, in order.
pub struct Chosen(Vec<(Role, usize)>);

impl Chosen {
    /// Says which name is not among the `headers`, if one is not.
    pub fn among(headers: &mut Headers, choices: &[ColumnChoice]) -> Result<Self, String> {
        let find = |choice: &ColumnChoice| match headers.choose(&choice.header) {
            Some(column) => Ok((choice.role, column)),
            None => {
                Err(format!("--column names {:?}, but the headers are {headers}", choice.header))
            }
        };
        choices.iter().map(find).try_collect().map(Self)
    }

    /// The last that was given this role.
    pub fn column(&self, role: Role) -> Option<usize> {
        self.0.iter().rfind(|choice| choice.0 == role).map(|choice| choice.1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Role, usize)> {
        self.0.iter().copied()
    }
}
