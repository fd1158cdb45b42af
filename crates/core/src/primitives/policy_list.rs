//! What the lists of ride policies and of job policies have in common.

use std::marker::PhantomData;

use crate::stored::{Field, Restored, Stored, damaged};

/// Makes the enum of a list of policies. Each is stored by its name.
macro_rules! policy_enum {
    ($(#[$doc:meta])* enum $name:ident { $($(#[$about:meta])* $policy:ident in $file:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::IntoStaticStr)]
        #[strum(serialize_all = "snake_case")]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$about])* $policy,)*
        }

        impl $name {
            /// Every policy. A later version may add more.
            pub const ALL: &[Self] = &[$(Self::$policy,)*];

            /// As settings, outputs and metrics spell it.
            pub fn name(self) -> &'static str {
                self.into()
            }
        }

        impl $crate::stored::Stored for $name {
            type As = String;

            fn store(&self) -> String {
                self.name().into()
            }

            fn restore(name: String) -> $crate::stored::Restored<Self> {
                Self::ALL.iter().copied().find(|it| it.name() == name).ok_or_else(|| {
                    $crate::stored::damaged(format_args!(
                        "it has the policy `{name:.40}`, which this build lacks"
                    ))
                })
            }
        }

        $crate::stored::stored_scalar!($name => String);

        impl $crate::primitives::Listed for $name {
            const LIST: &[Self] = Self::ALL;

            fn place(self) -> usize {
                self as usize
            }
        }
    };
}

pub(crate) use policy_enum;

/// A policy of one of the two lists.
pub(crate) trait Listed: Copy + Stored<As = String> + 'static {
    const LIST: &[Self];

    fn place(self) -> usize;
}

/// Some of the policies of one list.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PolicySet<P>(u32, PhantomData<P>);

impl<P: Listed> PolicySet<P> {
    pub(crate) const EMPTY: Self = Self(0, PhantomData);

    #[inline]
    pub(crate) fn contains(self, policy: P) -> bool {
        self.0 >> policy.place() & 1 == 1
    }

    #[inline]
    pub(crate) fn without(self, policy: P) -> Self {
        Self(self.0 & !(1 << policy.place()), PhantomData)
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = P> {
        P::LIST.iter().copied().filter(move |&policy| self.contains(policy))
    }
}

impl<P: Listed> FromIterator<P> for PolicySet<P> {
    fn from_iter<I: IntoIterator<Item = P>>(policies: I) -> Self {
        Self(policies.into_iter().fold(0, |bits, it| bits | 1 << it.place()), PhantomData)
    }
}

impl<P: Listed> Field<Vec<String>> for PolicySet<P> {
    fn to_field(&self) -> Vec<String> {
        self.iter().map(|policy| policy.store()).collect()
    }

    fn from_field(names: Vec<String>) -> Restored<Self> {
        names.into_iter().map(P::restore).collect()
    }
}

/// Puts stored lists that have an entry for each policy into the order of this build.
pub(crate) struct PolicyOrder {
    /// For each policy of this build, where the stored lists have it.
    positions: Vec<usize>,
    stored_count: usize,
}

impl PolicyOrder {
    /// A policy that was not `stored` is taken to have been the `baseline` until now.
    pub(crate) fn new<P: PartialEq>(stored: &[P], all: &[P], baseline: P) -> Restored<Self> {
        let position = |policy: &P| stored.iter().position(|it| it == policy);
        let baseline = position(&baseline).ok_or_else(|| damaged("a policy is missing"))?;
        let positions = all.iter().map(|policy| position(policy).unwrap_or(baseline)).collect();
        Ok(Self { positions, stored_count: stored.len() })
    }

    pub(crate) fn arrange<T: Clone>(&self, list: &mut Vec<T>) -> Restored<()> {
        if list.len() != self.stored_count {
            return Err(damaged("a list does not have an entry for each policy"));
        }
        if !self.positions.iter().copied().eq(0..list.len()) {
            *list = self.positions.iter().map(|&position| list[position].clone()).collect();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_follow_their_names_and_a_new_policy_begins_as_the_baseline() {
        let order =
            PolicyOrder::new(&["b", "base", "a"], &["a", "new", "b", "base"], "base").unwrap();
        let mut costs = vec![2, 9, 1];
        order.arrange(&mut costs).unwrap();
        assert_eq!(costs, [1, 9, 2, 9]);
        assert!(order.arrange(&mut vec![2, 9]).is_err());
    }
}
