//! Between working types and the messages that store them.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, VecDeque},
    fmt::Display,
    hash::Hash,
    sync::Arc,
};

use hashlink::LinkedHashMap;
use indexmap::IndexMap;

use super::{envelope::SnapshotError, schema};

pub(crate) type Restored<T> = Result<T, SnapshotError>;

pub(crate) fn damaged(why: impl Display) -> SnapshotError {
    SnapshotError::Damaged(why.to_string())
}

/// A working type that is stored as one message, or as one scalar.
pub(crate) trait Stored: Sized {
    type As: Default;

    fn store(&self) -> Self::As;
    fn restore(stored: Self::As) -> Restored<Self>;
}

/// A working type that fills a message's field of type `F`: one value, an optional one, or a list.
pub(crate) trait Field<F>: Sized {
    fn to_field(&self) -> F;
    fn from_field(field: F) -> Restored<Self>;
}

/// A message that is an entry of a map, and so has a field for its key.
pub(crate) trait Keyed {
    type Key: Default;

    fn key(&mut self) -> &mut Self::Key;
}

/// Stores a struct in the message of `schema.proto` that is named, field by field. A field that has
/// another name there is written `working as stored`. Those under `unstored` begin as defaults.
/// `then` names a function that completes the message, and `first` one that adapts it to this build.
macro_rules! stored_as {
    (
        impl[$($generics:tt)*] $working:ty => $message:ident { $($field:ident $(as $name:ident)?),* $(,)? }
        $(unstored { $($unstored:ident),* })?
        $(then $complete:ident)? $(first $adapt:ident)?
    ) => {
        impl<$($generics)*> $crate::stored::Stored for $working {
            type As = $crate::stored::schema::$message;

            fn store(&self) -> Self::As {
                let mut message = Self::As::default();
                $($crate::stored::slot!(message, $field $($name)?) =
                    $crate::stored::Field::to_field(&self.$field);)*
                $($complete(&mut message);)?
                message
            }

            fn restore(message: Self::As) -> $crate::stored::Restored<Self> {
                $(let message = $adapt(message)?;)?
                Ok(Self {
                    $($field: $crate::stored::Field::from_field(
                        $crate::stored::slot!(message, $field $($name)?)
                    )?,)*
                    $($($unstored: Default::default(),)*)?
                })
            }
        }
    };
    ($($rest:tt)*) => { $crate::stored::stored_as!(impl[] $($rest)*); };
}

macro_rules! slot {
    ($message:ident, $field:ident) => {
        $message.$field
    };
    ($message:ident, $field:ident $name:ident) => {
        $message.$name
    };
}

/// Stores an enum as the one of the same name in `schema.proto`. The two must number their variants
/// alike, since lists are stored in that order.
macro_rules! stored_enum {
    ($name:ident { $($variant:ident),* $(,)? }) => {
        $(const _: () =
            assert!($name::$variant as i32 == $crate::stored::schema::$name::$variant as i32);)*

        impl $crate::stored::Stored for $name {
            type As = i32;

            fn store(&self) -> i32 {
                match self {
                    $(Self::$variant => $crate::stored::schema::$name::$variant.into(),)*
                }
            }

            fn restore(number: i32) -> $crate::stored::Restored<Self> {
                match number.try_into().map_err($crate::stored::damaged)? {
                    $($crate::stored::schema::$name::$variant => Ok(Self::$variant),)*
                }
            }
        }

        $crate::stored::stored_scalar!($name => i32);
    };
}

/// Lets a type that is [`Stored`] as a scalar fill a plain field.
macro_rules! stored_scalar {
    ($working:ty => $scalar:ty) => {
        impl $crate::stored::Field<$scalar> for $working {
            fn to_field(&self) -> $scalar {
                $crate::stored::Stored::store(self)
            }

            fn from_field(field: $scalar) -> $crate::stored::Restored<Self> {
                $crate::stored::Stored::restore(field)
            }
        }
    };
    ($working:ty => $scalar:ty, $store:expr, $restore:expr) => {
        impl $crate::stored::Stored for $working {
            type As = $scalar;

            fn store(&self) -> $scalar {
                let store: fn(&Self) -> $scalar = $store;
                store(self)
            }

            fn restore(scalar: $scalar) -> $crate::stored::Restored<Self> {
                let restore: fn($scalar) -> Option<Self> = $restore;
                restore(scalar).ok_or_else(|| {
                    $crate::stored::damaged(concat!("a ", stringify!($working), " is out of range"))
                })
            }
        }

        $crate::stored::stored_scalar!($working => $scalar);
    };
}

pub(crate) use slot;
pub(crate) use stored_as;
pub(crate) use stored_enum;
pub(crate) use stored_scalar;

stored_scalar!(bool => bool, |&flag| flag, Some);
stored_scalar!(u8 => u32, |&number| number.into(), |number| number.try_into().ok());
stored_scalar!(u32 => u32, |&number| number, Some);
stored_scalar!(i32 => i32, |&number| number, Some);
stored_scalar!(u64 => u64, |&number| number, Some);
stored_scalar!(usize => u64, |&number| number as u64, |number| number.try_into().ok());
stored_scalar!(f32 => f32, |&number| number, Some);
stored_scalar!(f64 => f64, |&number| number, Some);

macro_rules! pointers {
    ($($pointer:ident),*) => {$(
        impl<T: Stored> Stored for $pointer<T> {
            type As = T::As;

            fn store(&self) -> T::As {
                T::store(self)
            }

            fn restore(stored: T::As) -> Restored<Self> {
                T::restore(stored).map(Self::new)
            }
        }
    )*};
}

pointers!(Box, Arc);

/// In Protobuf every message may be absent, which stands for one whose fields all are.
impl<T: Stored> Field<Option<T::As>> for T {
    fn to_field(&self) -> Option<T::As> {
        Some(self.store())
    }

    fn from_field(field: Option<T::As>) -> Restored<Self> {
        Self::restore(field.unwrap_or_default())
    }
}

impl<T: Stored> Field<Option<T::As>> for Option<T> {
    fn to_field(&self) -> Option<T::As> {
        self.as_ref().map(T::store)
    }

    fn from_field(field: Option<T::As>) -> Restored<Self> {
        field.map(T::restore).transpose()
    }
}

macro_rules! lists {
    ($($list:ident<T $(: $bound:path)?>),*) => {$(
        impl<T: Stored $(+ $bound)?> Field<Vec<T::As>> for $list<T> {
            fn to_field(&self) -> Vec<T::As> {
                self.iter().map(T::store).collect()
            }

            fn from_field(field: Vec<T::As>) -> Restored<Self> {
                field.into_iter().map(T::restore).collect()
            }
        }
    )*};
}

lists!(Vec<T>, VecDeque<T>, BTreeSet<T: Ord>);

impl<T: Stored, const N: usize> Field<Vec<T::As>> for [T; N] {
    fn to_field(&self) -> Vec<T::As> {
        self.iter().map(T::store).collect()
    }

    fn from_field(field: Vec<T::As>) -> Restored<Self> {
        Vec::from_field(field)?
            .try_into()
            .map_err(|list: Vec<T>| damaged(format_args!("a list of {N} has {}", list.len())))
    }
}

impl<T: Stored, const N: usize> Field<Vec<T::As>> for Reverse<[T; N]> {
    fn to_field(&self) -> Vec<T::As> {
        self.0.to_field()
    }

    fn from_field(field: Vec<T::As>) -> Restored<Self> {
        Field::from_field(field).map(Self)
    }
}

pub(crate) fn store_entry<K, V>((key, value): (&K, &V)) -> V::As
where
    K: Field<<V::As as Keyed>::Key>,
    V: Stored<As: Keyed>,
{
    let mut entry = value.store();
    *entry.key() = key.to_field();
    entry
}

pub(crate) fn restore_entry<K, V>(mut entry: V::As) -> Restored<(K, V)>
where
    K: Field<<V::As as Keyed>::Key>,
    V: Stored<As: Keyed>,
{
    Ok((K::from_field(std::mem::take(entry.key()))?, V::restore(entry)?))
}

macro_rules! maps {
    ($($map:ty where K: $($bound:path),*;)*) => {$(
        impl<K, V> Field<Vec<V::As>> for $map
        where
            K: Field<<V::As as Keyed>::Key> $(+ $bound)*,
            V: Stored<As: Keyed>,
        {
            fn to_field(&self) -> Vec<V::As> {
                self.iter().map(store_entry).collect()
            }

            fn from_field(field: Vec<V::As>) -> Restored<Self> {
                field.into_iter().map(restore_entry).collect()
            }
        }
    )*};
}

maps! {
    BTreeMap<K, V> where K: Ord;
    IndexMap<K, V, foldhash::fast::RandomState> where K: Hash, Eq;
    LinkedHashMap<K, V, foldhash::fast::RandomState> where K: Hash, Eq;
}

macro_rules! keys {
    ($($key:ty: $($message:ident.$field:ident),*;)*) => {$($(
        impl Keyed for schema::$message {
            type Key = $key;

            fn key(&mut self) -> &mut $key {
                &mut self.$field
            }
        }
    )*)*};
}

keys! {
    String: Scope.name, ScopeSettings.scope, LearnedRides.scope, LearnedJobs.scope, Column.name,
        OpenJob.id, LiveJob.id, KeyState.name, Rental.name, KeyAtWork.name, OpenRequest.id;
    i32: PriceBand.doublings, Lengths.history_class, LifeTable.class;
    u32: Belief.key, Row.key, Moments.name, Outcomes.cell, Labels.cell, DurationBuckets.cell;
    u64: Worker.id, SilentWorker.id;
    Option<schema::TimeKey>: Work.due, ArrivingJob.due, Due.due, Completion.due, NextGap.due;
    Option<schema::Rank>: Job.place;
    Vec<u64>: BoundJob.place;
}
