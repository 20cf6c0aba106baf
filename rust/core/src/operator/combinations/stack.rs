//! Several operators on one signal, with their rows one after another.

use faer::{Mat, MatMut};

use super::Part;
use crate::linalg::vector::axpy;
use crate::operator::{COLUMN_BATCH, ColumnAlgebra, Csc, Operator, scratch};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

pub struct Stack<'a> {
    parts: Vec<Part<'a>>,
    rows: usize,
}

impl<'a> Stack<'a> {
    pub fn new(parts: Vec<Part<'a>>) -> Self {
        assert!(!parts.is_empty() && parts.iter().all(|part| part.columns() == parts[0].columns()));
        Self { rows: parts.iter().map(|part| part.rows()).sum(), parts }
    }

    /// Each part with its range of rows.
    fn blocks(&self) -> impl Iterator<Item = (&dyn Operator, std::ops::Range<usize>)> + Clone {
        self.parts.iter().scan(0, |end, part| {
            *end += part.rows();
            Some((&**part as &dyn Operator, *end - part.rows()..*end))
        })
    }

    fn sum(&self, fact: impl Fn(&dyn Operator) -> Option<Vec<f64>>) -> Option<Vec<f64>> {
        self.parts[1..].iter().try_fold(fact(&*self.parts[0])?, |mut sum, part| {
            axpy(&mut sum, 1.0, &fact(&**part)?);
            Some(sum)
        })
    }

    /// Complete if the stack has column algebra.
    fn algebras(&self) -> impl Iterator<Item = (&dyn ColumnAlgebra, std::ops::Range<usize>)> {
        self.blocks().map_while(|(part, rows)| Some((part.column_algebra()?, rows)))
    }
}

impl Operator for Stack<'_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.parts[0].columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.blocks().for_each(|(part, rows)| part.forward_into(x, &mut out[rows]));
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.parts[0].adjoint_into(&v[..self.parts[0].rows()], out);
        scratch::with(out.len(), |term| {
            for (part, rows) in self.blocks().skip(1) {
                part.adjoint_into(&v[rows], term);
                axpy(out, 1.0, term);
            }
        });
    }

    fn cost(&self) -> f64 {
        self.parts.iter().map(|part| part.cost() + 0.5 * rates::SEQUENTIAL * part.columns() as f64).sum()
    }

    fn sparse_adjoint_cost(&self, nonzeros: usize) -> f64 {
        self.cost() - self.parts.iter().map(|part| part.cost() - part.sparse_adjoint_cost(nonzeros)).sum::<f64>()
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        self.sum(|part| part.orthogonal_columns())
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        self.sum(|part| part.gram_bound())
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        let squares = self.sum(|part| Some(part.column_norms()?.into_iter().map(|norm| norm * norm).collect()))?;
        Some(squares.into_iter().map(f64::sqrt).collect())
    }

    fn sparse(&self) -> Option<Csc> {
        let blocks: Vec<_> =
            self.blocks().map(|(part, rows)| Some((part.sparse()?, rows.start))).collect::<Option<_>>()?;
        let column =
            |j| blocks.iter().flat_map(move |(block, first)| block.column(j).map(move |(i, a)| (first + i, a)));
        let entries = blocks.iter().map(|(block, _)| block.entries() as f64).sum();
        Csc::from_columns(self.rows(), entries, (0..self.columns()).map(column)).ok()
    }

    fn precision(&self) -> f64 {
        self.parts.iter().map(|part| part.precision()).fold(0.0, f64::max)
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Stack::new(Part::all_in_single_precision(&self.parts)?)))
    }

    fn column_algebra(&self) -> Option<&dyn ColumnAlgebra> {
        (self.algebras().count() == self.parts.len()).then_some(self)
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], control: &Control) -> Flow {
        for (indices, out) in indices.chunks(COLUMN_BATCH).zip(out.chunks_mut(COLUMN_BATCH * self.rows())) {
            for (part, rows) in self.blocks() {
                scratch::with(indices.len() * rows.len(), |block| {
                    part.write_columns(indices, block, control)?;
                    let columns = out.chunks_exact_mut(self.rows()).zip(block.chunks_exact(rows.len()));
                    columns.for_each(|(column, piece)| column[rows.clone()].copy_from_slice(piece));
                    Flow::Ok(())
                })?;
            }
        }
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        self.parts.iter().map(|part| part.column_cost()).sum()
    }

    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        Ok(self.parts.iter().map(|part| part.row_norms(control)).collect::<Flow<Vec<_>>>()?.concat())
    }
}

impl ColumnAlgebra for Stack<'_> {
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64> {
        self.algebras().flat_map(|(algebra, _)| algebra.combine(indices, x)).collect()
    }

    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; indices.len()];
        self.algebras().for_each(|(algebra, rows)| axpy(&mut out, 1.0, &algebra.correlate(indices, &v[rows])));
        out
    }

    fn gram(&self, left: &[usize], right: &[usize], mut out: MatMut<f64>) {
        let mut term = Mat::zeros(left.len(), right.len());
        out.fill(0.0);
        for (algebra, _) in self.algebras() {
            algebra.gram(left, right, term.as_mut());
            out += &term;
        }
    }

    fn product_share(&self) -> f64 {
        self.algebras().map(|(algebra, _)| algebra.product_share()).fold(0.0, f64::max)
    }
}
