//! Products with G = A_Wᵀ A_W for a working set W, by the way that counted work shows to be cheapest.

use super::gram::{self, Gram, Lines, Matrix};
use crate::factor::selection::Selection;
use crate::linalg::vector::{axpy, difference, gather};
use crate::operator::{Csc, Operator, Structure};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// Cheap steps that a solve on unrelated columns takes, until more have been counted.
pub const EXPECTED_STEPS: usize = 30;

/// An [`Access`] that has not been prepared yet.
pub struct Way<'a> {
    kind: Kind<'a>,
    /// The work of preparing it, and that of a step with one product.
    pub preparation: f64,
    pub step_cost: f64,
}

enum Kind<'a> {
    Sparse(&'a Csc),
    /// With the lines, if it is that of the inner columns.
    Gram(Option<Lines>),
    Columns,
    Whole,
}

impl<'a> Way<'a> {
    /// The way that makes the likely number of steps cheapest, after `steps` in earlier rounds. A sparse matrix has its
    /// columns copied, if that is allowed.
    pub fn cheapest(gram: &Gram<'a>, coordinates: &[usize], steps: usize, allows_sparse: bool) -> Self {
        let (operator, count) = (gram.operator, coordinates.len());
        let way = |kind, preparation, products: f64| Self {
            kind,
            preparation,
            step_cost: products + rates::BOOKKEEPING * count as f64 + rates::CALL,
        };
        if let (Structure::Sparse(matrix), true) = (operator.structure(), allows_sparse) {
            let product = count as f64 * operator.column_cost();
            return way(Kind::Sparse(matrix), product, 1.5 * product);
        }
        let mut ways = vec![
            way(Kind::Whole, 0.0, 2.0 * operator.cost()),
            way(Kind::Gram(None), gram.cost(coordinates), gram::product_cost(count)),
        ];
        if operator.column_algebra().is_none_or(|algebra| algebra.product_share() < 1.0) {
            let products = 2.0 * Selection::product_cost(operator, count);
            ways.push(way(Kind::Columns, gram.columns().follow_cost(coordinates), products));
        }
        if let Some((lines, cost)) = gram.lines(coordinates) {
            let products = lines.product_cost();
            ways.push(way(Kind::Gram(Some(lines)), cost, products));
        }
        let total = |way: &Self| way.preparation + EXPECTED_STEPS.max(steps) as f64 * way.step_cost;
        ways.sort_by(|a, b| total(a).total_cmp(&total(b)));
        let fits = |way: &Self| match &way.kind {
            Kind::Gram(lines) => gram.has_room(lines.as_ref().map_or(count, |lines| lines.columns.len())),
            _ => true,
        };
        ways.into_iter().find(fits).expect("whole products take no room")
    }

    pub fn prepare<'g>(&'g self, gram: &'g mut Gram<'a>, coordinates: &[usize], control: &Control) -> Flow<Access<'g>> {
        Ok(match &self.kind {
            Kind::Sparse(matrix) => Access::Sparse(matrix.select(coordinates)?),
            Kind::Gram(lines) => {
                gram.follow(coordinates, lines.as_ref(), control)?;
                Access::Gram(gram.matrix(lines.as_ref()), gram)
            }
            Kind::Columns => {
                gram.columns_mut().follow(coordinates, control)?;
                Access::Columns(gram.columns())
            }
            Kind::Whole => Access::Whole(Products::new(gram.operator)),
        })
    }
}

pub enum Access<'a> {
    /// A copy of the columns of a sparse matrix.
    Sparse(Csc),
    Gram(Matrix<'a>, &'a Gram<'a>),
    Columns(&'a Selection<'a>),
    Whole(Products<'a>),
}

/// Products with all columns. The last ones are kept, since they give the next round its residual.
pub struct Products<'a> {
    operator: &'a dyn Operator,
    change: Vec<f64>,
    /// A δ.
    fitted: Vec<f64>,
    /// Aᵀ A δ.
    correlation: Vec<f64>,
}

impl<'a> Products<'a> {
    fn new(operator: &'a dyn Operator) -> Self {
        let zero = || vec![0.0; operator.columns()];
        Self { operator, change: zero(), fitted: vec![0.0; operator.rows()], correlation: zero() }
    }

    fn move_to(&mut self, coordinates: &[usize], change: &[f64]) {
        if coordinates.iter().zip(change).any(|(&j, &change)| self.change[j] != change) {
            coordinates.iter().zip(change).for_each(|(&j, &change)| self.change[j] = change);
            self.operator.forward_into(&self.change, &mut self.fitted);
            self.operator.adjoint_into(&self.fitted, &mut self.correlation);
        }
    }
}

impl Access<'_> {
    /// G δ.
    pub fn times(&mut self, coordinates: &[usize], change: &[f64]) -> Vec<f64> {
        match self {
            Self::Sparse(matrix) => matrix.adjoint(&matrix.forward(change)),
            Self::Gram(matrix, _) => matrix.times(change),
            Self::Columns(columns) => columns.correlate(&columns.combine(change)),
            Self::Whole(products) => {
                products.move_to(coordinates, change);
                gather(&products.correlation, coordinates)
            }
        }
    }

    /// A δ.
    pub fn into_fitted(self, coordinates: &[usize], change: &[f64]) -> Vec<f64> {
        match self {
            Self::Sparse(matrix) => matrix.forward(change),
            Self::Gram(_, gram) => gram.combine(coordinates, change),
            Self::Columns(columns) => columns.combine(change),
            Self::Whole(mut products) => {
                products.move_to(coordinates, change);
                products.fitted
            }
        }
    }
}

/// A change δ, or a difference of two, with its image: G δ, or A_W δ in a sweep over the columns.
#[derive(Clone)]
pub struct Point {
    pub change: Vec<f64>,
    pub image: Vec<f64>,
}

impl Point {
    pub fn minus(&self, other: &Self) -> Self {
        Self { change: difference(&self.change, &other.change), image: difference(&self.image, &other.image) }
    }

    pub fn add(&mut self, scale: f64, other: &Self) {
        axpy(&mut self.change, scale, &other.change);
        axpy(&mut self.image, scale, &other.image);
    }
}
