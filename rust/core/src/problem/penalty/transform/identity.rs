//! The transform of a penalty on x itself, where it is one block among others.

use super::Transform;
use crate::operator::{Operator, Picks};

pub struct Identity(Picks);

impl Identity {
    pub fn new(len: usize) -> Self {
        Self(Picks::diagonal(vec![1.0; len]))
    }
}

impl Transform for Identity {
    fn operator(&self) -> &dyn Operator {
        &self.0
    }

    fn keep_null_part(&self, x: &mut [f64]) {
        x.fill(0.0);
    }

    fn is_identity(&self) -> bool {
        true
    }

    fn is_unitary(&self) -> bool {
        true
    }
}
