//! An operator with all but some stored columns set to zero, whose products cost only those.

use super::selection::Selection;
use crate::linalg::vector::gather;
use crate::operator::Operator;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub struct Restricted<'a> {
    kept: Selection<'a>,
    is_kept: Vec<bool>,
}

impl<'a> Restricted<'a> {
    /// Starts with no columns.
    pub fn new(operator: &'a dyn Operator) -> Self {
        Self { kept: Selection::new(operator), is_kept: vec![false; operator.columns()] }
    }

    /// Keeps these columns too, and returns the work of that.
    pub fn include(&mut self, indices: &[usize], control: &Control) -> Flow<f64> {
        let mut new: Vec<usize> =
            indices.iter().copied().filter(|&j| !std::mem::replace(&mut self.is_kept[j], true)).collect();
        new.sort_unstable();
        self.kept.extend(&new, control)?;
        Ok(new.len() as f64 * self.kept.operator().column_cost())
    }
}

impl Operator for Restricted<'_> {
    fn rows(&self) -> usize {
        self.kept.operator().rows()
    }

    fn columns(&self) -> usize {
        self.is_kept.len()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.kept.combine(&gather(x, self.kept.indices())));
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.kept.indices().iter().zip(self.kept.correlate(v)).for_each(|(&j, value)| out[j] = value);
    }

    fn cost(&self) -> f64 {
        Selection::product_cost(self.kept.operator(), self.kept.len())
    }
}
