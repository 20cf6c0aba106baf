//! The [`Model`] for joint sparsity, at the cost of one column: the matrix is G ⊗ I, and each term spans all lines.
//!
//! A step is U a + E z, where U holds the terms' directions, Uᵀz = 0, and E² is the inverse of the curvature across
//! them. With N = I + E G E, the best z for a correlation b is Q E b, where Q = N⁻¹ − N⁻¹ U (Uᵀ N⁻¹ U)⁻¹ Uᵀ N⁻¹. That
//! leaves the matrix Uᵀ (G − G E Q E G) U for a. E is the same on all lines, so N has the order of G, and it is 0 for a
//! term at zero.

use faer::reborrow::Reborrow;
use faer::{Mat, MatMut, MatRef};

use super::bounded::Bounded;
use super::model::{DAMPING, Model, unit_scale};
use super::subproblem::{Subproblem, Term, length};
use crate::active_set::gram::Lines;
use crate::linalg::panel_solve::divide_by_adjoint;
use crate::linalg::rank_update::add_gram;
use crate::linalg::vector::{axpy, difference, dot, map_pairs, scaled};
use crate::linalg::{cholesky, gemm};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

pub struct JointModel<'a> {
    program: Bounded,
    across: Across<'a>,
    /// Brings the diagonal of the matrix for a to 1.
    scale: Vec<f64>,
    /// The linear term for a is `linear` − level · `price`.
    linear: Vec<f64>,
    price: Vec<f64>,
    /// The correlation with the coordinates, without the penalty's.
    correlation: Vec<f64>,
    sizes: Vec<f64>,
}

/// The response of the coordinates across the terms' directions.
struct Across<'a> {
    subproblem: &'a Subproblem,
    lines: &'a Lines,
    /// The entries of U, and the diagonal of E, for each coordinate.
    directions: Vec<f64>,
    compliance: Vec<f64>,
    /// G with the ridge, N⁻¹, and the Cholesky factor of Uᵀ N⁻¹ U under `balance`, which brings its diagonal to 1.
    gram: Vec<f64>,
    inverse: Vec<f64>,
    radial: Vec<f64>,
    balance: Vec<f64>,
}

/// Whether every term is charged, and has all the lines of its inner columns.
pub fn suits(subproblem: &Subproblem, lines: &Lines, level: f64) -> bool {
    let (order, count) = lines.shape();
    let mut owners = vec![usize::MAX; order];
    let owns = |(index, term): (usize, &Term)| {
        level * term.weight > 0.0
            && term.places.clone().map(|place| lines.column_at(place)).all(|column| {
                let owner = std::mem::replace(&mut owners[column], index);
                owner == index || owner == usize::MAX
            })
    };
    count > 1
        && !subproblem.is_nonnegative
        && order * count == subproblem.len()
        && subproblem.terms.iter().enumerate().all(owns)
}

/// The work of setting up a model.
pub fn cost(lines: &Lines) -> f64 {
    let order = lines.shape().0 as f64;
    order * order * (5.0 * order + 3.0 * rates::CACHE_MISS) + 10.0 * lines.product_cost() + rates::STEP
}

impl<'a> JointModel<'a> {
    /// `None` if the matrix is not finite.
    pub fn new(
        subproblem: &'a Subproblem,
        (lines, inner): (&'a Lines, &[f64]),
        level: f64,
        x: &[f64],
        correlation: &[f64],
        control: &Control,
    ) -> Flow<Option<Self>> {
        let (order, terms) = (lines.shape().0, &subproblem.terms);
        let (mut directions, mut compliance, mut sizes) = (vec![0.0; x.len()], vec![0.0; x.len()], Vec::new());
        let (mut owners, mut inner_compliance, mut gram) = (vec![0; order], vec![0.0; order], inner.to_vec());
        for (index, term) in terms.iter().enumerate() {
            let size = length(x[term.places.clone()].iter().copied());
            let source = &(if size > 0.0 { x } else { correlation })[term.places.clone()];
            let strength = length(source.iter().copied());
            for (place, value) in term.places.clone().zip(source) {
                let column = lines.column_at(place);
                directions[place] =
                    if strength > 0.0 { value / strength } else { (source.len() as f64).sqrt().recip() };
                compliance[place] = (size / (level * term.weight)).sqrt();
                (owners[column], inner_compliance[column]) = (index, compliance[place]);
                gram[column * (order + 1)] = inner[column * (order + 1)] + term.ridge;
            }
            sizes.push(size);
        }

        let matrix = MatRef::from_column_major_slice(&gram, order, order);
        let stiffness =
            |i: usize, j: usize| f64::from(i == j) + inner_compliance[i] * matrix[(i, j)] * inner_compliance[j];
        let Some((lower, unit)) = factored(order, stiffness, control)? else { return Ok(None) };
        // With L Lᵀ = N, these are L⁻ᵀ and G E L⁻ᵀ.
        let lower = MatRef::from_column_major_slice(&lower, order, order);
        let mut root = Mat::from_fn(order, order, |i, j| f64::from(i == j) * unit[j]);
        let mut coupled = Mat::from_fn(order, order, |i, j| matrix[(i, j)] * inner_compliance[j] * unit[j]);
        divide_by_adjoint(root.as_mut(), lower, control)?;
        divide_by_adjoint(coupled.as_mut(), lower, control)?;
        let product = |left: &Mat<f64>, right: &Mat<f64>| -> Flow<Vec<f64>> {
            let mut values = vec![0.0; order * order];
            let out = MatMut::from_column_major_slice_mut(&mut values, order, order);
            gemm::multiply_stoppably(out, left.as_ref(), right.transpose(), control).map(|()| values)
        };
        let (inverse, overlaps) = (product(&root, &root)?, lines.overlaps(&directions));
        // Uᵀ (X ⊗ I) U.
        let between_terms = |inner: &[f64]| {
            let mut sums = Mat::<f64>::zeros(terms.len(), terms.len());
            for ((column, overlaps), &owner) in inner.chunks(order).zip(overlaps.chunks(order)).zip(&owners) {
                let sums = sums.col_as_slice_mut(owner);
                owners.iter().zip(column).zip(overlaps).for_each(|((&i, entry), overlap)| sums[i] += entry * overlap);
            }
            sums
        };
        let (count, along) = (terms.len(), between_terms(&inverse));
        let Some((radial, balance)) = factored(count, |i, j| along[(i, j)], control)? else { return Ok(None) };
        let mut link = between_terms(&product(&coupled, &root)?);
        balance.iter().enumerate().for_each(|(j, unit)| link.col_as_slice_mut(j).iter_mut().for_each(|v| *v *= unit));
        divide_by_adjoint(link.as_mut(), MatRef::from_column_major_slice(&radial, count, count), control)?;
        let mut reduced = between_terms(&difference(&gram, &product(&coupled, &coupled)?));
        add_gram(reduced.as_mut(), link.rb(), 1.0, control)?;

        // The rounding errors of that matrix are relative to G.
        let own = between_terms(&gram);
        let scale: Vec<f64> = (0..count).map(|j| unit_scale(own[(j, j)])).collect();
        let damping = DAMPING * order as f64;
        let entry =
            |i: usize, j: usize| reduced[(i.max(j), i.min(j))] * scale[i] * scale[j] + f64::from(i == j) * damping;
        let reduced: Vec<f64> = (0..count * count).map(|place| entry(place % count, place / count)).collect();
        if !dot(&reduced, &reduced).is_finite() {
            return Ok(None);
        }
        let program =
            Bounded::new(reduced, map_pairs(&sizes, &scale, |size, scale| -size / scale), 0.5 * damping, control)?;

        let across = Across { subproblem, lines, directions, compliance, gram, inverse, radial, balance };
        let ridges: Vec<f64> = terms.iter().flat_map(|term| term.places.clone().map(|i| term.ridge * x[i])).collect();
        let correlation = difference(correlation, &ridges);
        let left = difference(&correlation, &lines.times(&across.gram, &across.response(&correlation)));
        let linear = map_pairs(&across.along(&left), &scale, |linear, scale| linear * scale);
        let price = terms.iter().zip(&scale).map(|(term, scale)| term.weight * scale).collect();
        Ok(Some(Self { program, across, scale, linear, price, correlation, sizes }))
    }

    /// The whole step for these values of the program's variables, under a correlation with the coordinates.
    fn expand(&self, values: &[f64], linear: &[f64]) -> Vec<f64> {
        let across = &self.across;
        let mut step = across.spread(&map_pairs(values, &self.scale, |value, scale| value * scale));
        let response = across.response(&difference(linear, &across.lines.times(&across.gram, &step)));
        axpy(&mut step, 1.0, &response);
        step
    }
}

/// The Cholesky factor of a definite matrix, after the scaling that brings its diagonal to 1, and that scaling.
fn factored(
    order: usize,
    entry: impl Fn(usize, usize) -> f64,
    control: &Control,
) -> Flow<Option<(Vec<f64>, Vec<f64>)>> {
    let unit: Vec<f64> = (0..order).map(|j| cholesky::unit_scale(entry(j, j))).collect();
    let (mut lower, damping) = (vec![0.0; order * order], DAMPING * order as f64);
    lower.chunks_mut(order).enumerate().for_each(|(j, column)| (j..order).for_each(|i| column[i] = entry(i, j)));
    let mut matrix = MatMut::from_column_major_slice_mut(&mut lower, order, order);
    cholesky::scale_and_shift(matrix.as_mut(), &unit, damping);
    let is_finite = cholesky::factor(matrix, 0.5 * damping, control)?;
    Ok(is_finite.then_some((lower, unit)))
}

impl Across<'_> {
    /// Uᵀv.
    fn along(&self, v: &[f64]) -> Vec<f64> {
        let terms = self.subproblem.terms.iter();
        terms.map(|term| term.places.clone().map(|i| self.directions[i] * v[i]).sum()).collect()
    }

    /// U a.
    fn spread(&self, amounts: &[f64]) -> Vec<f64> {
        let terms = self.subproblem.terms.iter().zip(amounts);
        terms.flat_map(|(term, amount)| self.directions[term.places.clone()].iter().map(move |u| u * amount)).collect()
    }

    /// E Q E b.
    fn response(&self, linear: &[f64]) -> Vec<f64> {
        let product = |a: &[f64], b: &[f64]| map_pairs(a, b, |a, b| a * b);
        let free = self.lines.times(&self.inverse, &product(linear, &self.compliance));
        let mut amounts = product(&self.along(&free), &self.balance);
        cholesky::forward_substitute(&self.radial, self.balance.len(), &mut amounts);
        cholesky::back_substitute(&self.radial, self.balance.len(), &mut amounts);
        let held = self.lines.times(&self.inverse, &self.spread(&product(&amounts, &self.balance)));
        product(&difference(&free, &held), &self.compliance)
    }
}

impl Model for JointModel<'_> {
    fn program(&self) -> &Bounded {
        &self.program
    }

    fn work(&self) -> f64 {
        cost(self.across.lines)
    }

    fn step(&mut self, level: f64, control: &Control) -> Flow<Vec<f64>> {
        self.program
            .minimise(&map_pairs(&self.linear, &self.price, |linear, price| linear - level * price), control)?;
        Ok(self.expand(&self.program.solution, &self.correlation))
    }

    fn velocity(&self) -> Vec<f64> {
        self.expand(&self.program.response(&scaled(&self.price, -1.0)), &vec![0.0; self.correlation.len()])
    }

    fn vanishing_terms(&self) -> Vec<usize> {
        (0..self.sizes.len()).filter(|&term| self.sizes[term] > 0.0 && self.program.is_at_bound(term)).collect()
    }

    fn vanishing_coordinates(&self) -> Vec<usize> {
        Vec::new()
    }
}
