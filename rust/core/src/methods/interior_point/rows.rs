//! B, the rows of the program: those of the penalty's transform, if there is one, above those of A.

use crate::operator::Operator;

#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub transform: Option<&'a dyn Operator>,
    pub operator: &'a dyn Operator,
}

impl Rows<'_> {
    /// The first row of A.
    pub fn middle(&self) -> usize {
        self.transform.map_or(0, Operator::rows)
    }
}

impl Operator for Rows<'_> {
    fn rows(&self) -> usize {
        self.middle() + self.operator.rows()
    }

    fn columns(&self) -> usize {
        self.operator.columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        let (top, bottom) = out.split_at_mut(self.middle());
        self.transform.inspect(|transform| transform.forward_into(x, top));
        self.operator.forward_into(x, bottom);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        let (top, bottom) = v.split_at(self.middle());
        self.operator.adjoint_into(bottom, out);
        self.transform.inspect(|transform| crate::linalg::vector::axpy(out, 1.0, &transform.adjoint(top)));
    }

    fn cost(&self) -> f64 {
        self.operator.cost() + self.transform.map_or(0.0, Operator::cost)
    }
}
