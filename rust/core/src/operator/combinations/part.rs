//! An operator inside a combination.

use std::ops::Deref;

use crate::operator::Operator;

pub enum Part<'a> {
    Borrowed(&'a dyn Operator),
    Owned(Box<dyn Operator + 'a>),
}

impl<'a> Part<'a> {
    pub fn new(operator: impl Operator + 'a) -> Self {
        Self::Owned(Box::new(operator))
    }

    /// The parts in single precision as far as they have it, or `None` if none has.
    pub(super) fn all_in_single_precision(parts: &'a [Self]) -> Option<Vec<Self>> {
        let single: Vec<_> =
            parts.iter().map(|part| part.single_precision().map_or(Self::Borrowed(&**part), Self::Owned)).collect();
        single.iter().any(|part| matches!(part, Self::Owned(_))).then_some(single)
    }
}

impl<'a> Deref for Part<'a> {
    type Target = dyn Operator + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Borrowed(operator) => *operator,
            Self::Owned(operator) => &**operator,
        }
    }
}
