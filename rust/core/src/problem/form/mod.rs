//! Equivalent forms of the operator that are better scaled, smaller or orthogonal.
//!
//! A [`Form`] is A′ = T · diag(scale) · A and serves any number of right-hand sides; a [`Frame`] adds one of them.

mod factor;
mod frame;
mod prepared;
mod ridged;

use std::sync::OnceLock;

use faer::{Mat, MatRef};
pub use frame::Frame;
pub use prepared::Prepared;

use crate::linalg::vector::{is_safe_square, larger, map_pairs, max_abs, max_pairs};
use crate::linalg::{Scalar, rounding};
use crate::operator::kronecker;
use crate::operator::{self, Dense, Factors, Kronecker, Layout, Operator, Orthogonalized, Repeated, Structure, probe};
use crate::problem::Fit;
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};
use crate::runtime::memory;

/// A zero row has no scale of its own. In an exact fit it may measure a rounding error of the others and no more, so at
/// the default tolerance it counts like this share of the smallest other row.
const ZERO_ROW: f64 = rounding::SOLVE / 1e-8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preconditioning {
    /// Each row scaled to unit norm. Only for an exact fit.
    UnitRows,
    /// The rows replaced by an orthonormal basis of their span. Only for an exact fit.
    Whitened,
    /// All rows scaled alike.
    Uniform,
    /// Tall and rank-deficient factors rotated down to their rank. Keeps ‖r‖₂.
    Compressed,
    /// As `UnitRows` and `Uniform`, but by the norms that the rows have without their outsized columns. Beside such a
    /// column, all others would be rounding errors.
    UnitTypicalRows,
    TypicalUniform,
    /// All factors rotated to orthogonal rows. Keeps ‖r‖₂.
    Diagonalized,
}

impl Preconditioning {
    /// The preconditioning that only scales the rows, as far as a fit allows.
    pub fn plain(fit: Fit) -> Self {
        if fit == Fit::Exact { Self::UnitRows } else { Self::Uniform }
    }

    pub const COUNT: usize = Self::Diagonalized as usize + 1;

    /// [`Self::plain`], for an operator with outsized columns.
    pub fn typical(fit: Fit) -> Self {
        if fit == Fit::Exact { Self::UnitTypicalRows } else { Self::TypicalUniform }
    }

    fn is_typical(self) -> bool {
        matches!(self, Self::UnitTypicalRows | Self::TypicalUniform)
    }

    /// The factor of each row, given the row norms.
    fn row_scale(self, norms: &[f64]) -> Vec<f64> {
        if matches!(self, Self::UnitRows | Self::UnitTypicalRows | Self::Whitened) {
            unit_row_scale(norms, ZERO_ROW)
        } else {
            vec![inverse(max_abs(norms)); norms.len()]
        }
    }
}

/// The factors that bring rows to unit norm. A zero row counts like `zero_row` times the smallest other.
fn unit_row_scale(norms: &[f64], zero_row: f64) -> Vec<f64> {
    let smallest =
        max_pairs(norms, norms, |norm, _| if norm >= f64::MIN_POSITIVE { norm.recip() } else { 0.0 }).recip();
    let least = (zero_row * smallest).max(f64::MIN_POSITIVE);
    map_pairs(norms, norms, move |norm, _| inverse(larger(least, norm)))
}

#[inline(always)]
fn inverse(norm: f64) -> f64 {
    if (f64::MIN_POSITIVE..f64::INFINITY).contains(&norm) { norm.recip() } else { 1.0 }
}

/// A diagonal matrix that is at least A Aᵀ.
pub struct Metric {
    pub diagonal: Vec<f64>,
    /// Whether the two are equal.
    pub exact: bool,
}

pub struct Form<'a> {
    pub operator: Box<dyn Operator + 'a>,
    /// The diagonal of A′ A′ᵀ, if that matrix is diagonal by construction.
    pub spectrum: Option<Vec<f64>>,
    scale: Vec<f64>,
    /// T, unless it is the identity.
    rotation: Option<Box<dyn Operator>>,
    /// T⁻¹, if T whitens explicit factors.
    inverse: Option<Box<dyn Operator>>,
    /// Orthonormal rows that span the range of diag(scale) · A, if T drops rows.
    range: Option<Box<dyn Operator>>,
    /// How much T can magnify rounding errors in y.
    amplification: f64,
    metric: OnceLock<Metric>,
}

impl Form<'_> {
    /// The same preconditioning of each line.
    fn repeated(self, lines: Repeated) -> Self {
        Self {
            operator: lines.around(self.operator),
            spectrum: self.spectrum.map(|spectrum| lines.spread(&spectrum)),
            scale: lines.spread(&self.scale),
            rotation: self.rotation.map(|rotation| lines.around(rotation)),
            inverse: self.inverse.map(|inverse| lines.around(inverse)),
            range: self.range.map(|range| lines.around(range)),
            ..self
        }
    }

    /// The factor of each row, before any rotation.
    pub fn scale(&self) -> &[f64] {
        &self.scale
    }

    pub fn metric(&self, control: &Control) -> Flow<&Metric> {
        cached(&self.metric, || {
            let operator = &*self.operator;
            let known = match &self.spectrum {
                Some(spectrum) => Some(spectrum.clone()),
                None => probe::orthogonal_rows(operator, control)?,
            };
            Ok(match known {
                Some(diagonal) => Metric { diagonal, exact: true },
                None => Metric {
                    diagonal: vec![probe::squared_norm_bound(operator, control)?; operator.rows()],
                    exact: false,
                },
            })
        })
    }
}

/// The caller's operator, and its forms as they are first needed.
pub struct Forms<'a> {
    pub operator: &'a dyn Operator,
    row_norms: OnceLock<Vec<f64>>,
    typical_row_norms: OnceLock<Option<Vec<f64>>>,
    has_free_rotation: OnceLock<bool>,
    forms: [OnceLock<Form<'a>>; Preconditioning::COUNT],
    /// Holds the forms instead, if they are to outlive the solve.
    prepared: Option<&'a Prepared>,
}

impl<'a> Forms<'a> {
    pub fn new(operator: &'a dyn Operator) -> Self {
        Self {
            operator,
            row_norms: OnceLock::new(),
            typical_row_norms: OnceLock::new(),
            has_free_rotation: OnceLock::new(),
            forms: Default::default(),
            prepared: None,
        }
    }

    pub fn kept_in(prepared: &'a Prepared) -> Self {
        Self { prepared: Some(prepared), ..Self::new(prepared.operator()) }
    }

    /// The factors that bring the rows to unit norm, if an equality has this relative violation `allowed`.
    pub fn unit_row_scale(&self, fit: Fit, allowed: f64, control: &Control) -> Flow<Vec<f64>> {
        Ok(unit_row_scale(
            self.row_norms(control)?,
            if fit == Fit::Exact { (rounding::SOLVE / allowed).min(1.0) } else { 1.0 },
        ))
    }

    /// Whether the rows are orthogonal, or become so by merging parallel ones, so that every preconditioning is a few
    /// passes.
    pub fn has_free_rotation(&self) -> bool {
        *self
            .has_free_rotation
            .get_or_init(|| Orthogonalized::suits(self.operator.repeated().map_or(self.operator, |lines| lines.inner)))
    }

    /// Whether some columns dwarf the others. Finding that out takes some products.
    pub fn has_outsized_columns(&self) -> bool {
        self.typical_row_norms().is_some()
    }

    fn typical_row_norms(&self) -> Option<&Vec<f64>> {
        self.typical_row_norms.get_or_init(|| probe::typical_row_norms(self.operator)).as_ref()
    }

    /// The work of a preconditioning that rotates the rows.
    pub fn rotation_cost(&self) -> f64 {
        if let Some(lines) = self.operator.repeated() {
            return Forms::new(lines.inner).rotation_cost();
        }
        let factoring = |rows: usize, columns: usize| 3.0 * (rows * rows.min(columns)) as f64 * columns as f64;
        let (rows, columns) = (self.operator.rows(), self.operator.columns());
        if self.has_free_rotation() {
            return self.operator.cost();
        }
        match self.operator.structure() {
            Structure::Kronecker(Factors::Real(all)) => all.iter().map(|f| factoring(f.nrows(), f.ncols())).sum(),
            Structure::Kronecker(Factors::Complex(all)) => {
                all.iter().map(|f| 4.0 * factoring(f.nrows(), f.ncols())).sum()
            }
            _ => columns as f64 * (self.operator.column_cost() + 100.0 * rows as f64) + factoring(rows, columns),
        }
    }

    pub fn get(&self, preconditioning: Preconditioning, control: &Control) -> Flow<&Form<'a>> {
        if let Some(norms) = preconditioning.is_typical().then(|| self.typical_row_norms()).flatten() {
            return cached(&self.forms[preconditioning as usize], || Ok(self.scaled(preconditioning.row_scale(norms))));
        }
        if let Some(prepared) = self.prepared
            && let Structure::Kronecker(factors) = self.structure()
            && max_abs(self.row_norms(control)?).is_normal()
        {
            return cached(&prepared.forms[preconditioning as usize], || {
                from_kronecker(factors, preconditioning, control)
            });
        }
        cached(&self.forms[preconditioning as usize], || self.build(preconditioning, control))
    }

    /// Asking a mask for its structure would build its matrix.
    fn structure(&self) -> Structure<'a> {
        if self.operator.sampling().is_some() { Structure::Implicit } else { self.operator.structure() }
    }

    fn build(&self, preconditioning: Preconditioning, control: &Control) -> Flow<Form<'a>> {
        if let Some(lines) = self.operator.repeated() {
            return Ok(Forms::new(lines.inner).build(preconditioning, control)?.repeated(lines));
        }
        let norms = self.row_norms(control)?;
        let only_scales = matches!(preconditioning, Preconditioning::UnitRows | Preconditioning::Uniform);
        match self.structure() {
            _ if !max_abs(norms).is_normal() => Ok(self.scaled(vec![1.0; norms.len()])),
            Structure::Kronecker(factors) => from_kronecker(factors, preconditioning, control),
            _ if only_scales => Ok(self.scaled(preconditioning.row_scale(norms))),
            _ => match self.orthogonalized(preconditioning, norms)? {
                Some(form) => Ok(form),
                None => self.densified(preconditioning, control),
            },
        }
    }

    fn row_norms(&self, control: &Control) -> Flow<&Vec<f64>> {
        cached(&self.row_norms, || {
            let norms = self.operator.row_norms(control)?;
            control.check()?;
            match norms.iter().position(|norm| !norm.is_finite()) {
                Some(row) => {
                    Err(Error::Invalid(format!("A has NaN or inf in row {row}, expected finite values")).into())
                }
                None => Ok(norms),
            }
        })
    }

    fn scaled(&self, scale: Vec<f64>) -> Form<'a> {
        let operator = operator::scale_rows(self.operator, &scale);
        Form {
            spectrum: operator.orthogonal_rows().filter(|squares| squares.iter().all(|&s| is_safe_square(s))),
            operator,
            scale,
            rotation: None,
            inverse: None,
            range: None,
            amplification: 1.0,
            metric: OnceLock::new(),
        }
    }

    fn orthogonalized(&self, preconditioning: Preconditioning, norms: &[f64]) -> Flow<Option<Form<'a>>> {
        let scale = preconditioning.row_scale(norms);
        let parts = Orthogonalized::new(self.operator, &scale, preconditioning == Preconditioning::Whitened)?;
        Ok(parts.map(|Orthogonalized { operator, spectrum, rotation, range }| {
            let (spectrum, metric) = (Some(spectrum), OnceLock::new());
            Form { operator, spectrum, scale, rotation, inverse: None, range, amplification: 1.0, metric }
        }))
    }

    /// Takes an operator without factors as one explicit factor.
    fn densified(&self, preconditioning: Preconditioning, control: &Control) -> Flow<Form<'a>> {
        let (rows, columns) = (self.operator.rows(), self.operator.columns());
        memory::ensure(rows as f64 * columns as f64, "an explicit copy of the matrix")?;
        let (mut values, indices) = (vec![0.0; rows * columns], (0..columns).collect::<Vec<_>>());
        for (indices, out) in indices.chunks(256).zip(values.chunks_mut(256 * rows)) {
            control.check()?;
            self.operator.write_columns(indices, out, control)?;
        }
        from_factors(&[MatRef::from_column_major_slice(&values, rows, columns)], preconditioning, control)
    }
}

fn from_kronecker(factors: Factors, preconditioning: Preconditioning, control: &Control) -> Flow<Form<'static>> {
    fn views<T>(factors: &[Mat<T>]) -> Vec<MatRef<'_, T>> {
        factors.iter().map(Mat::as_ref).collect()
    }
    match factors {
        Factors::Real(factors) => from_factors(&views(factors), preconditioning, control),
        Factors::Complex(factors) => from_factors(&views(factors), preconditioning, control),
    }
}

/// Preconditions each factor alone, and so their Kronecker product.
fn from_factors<T: Scalar>(
    factors: &[MatRef<T>],
    preconditioning: Preconditioning,
    control: &Control,
) -> Flow<Form<'static>> {
    let mut parts =
        factors.iter().map(|&f| factor::precondition(f, preconditioning, control)).collect::<Flow<Vec<_>>>()?;
    let spread = |vectors: Vec<&[f64]>| kronecker::spread::<T>(vectors.into_iter());
    let mut product_of = |pick: fn(&mut factor::Preconditioned<T>) -> Option<Mat<T>>| {
        let picked: Vec<_> = parts.iter_mut().map(pick).collect();
        let or_identity =
            |(map, f): (Option<_>, &MatRef<T>)| map.unwrap_or_else(|| Mat::identity(f.nrows(), f.nrows()));
        picked
            .iter()
            .any(Option::is_some)
            .then(|| as_operator(picked.into_iter().zip(factors).map(or_identity).collect()))
    };
    Ok(Form {
        rotation: product_of(|part| part.rotation.take()),
        inverse: product_of(|part| part.inverse.take()),
        range: product_of(|part| part.range.take()),
        // Only the scale of a zero row can overflow, and any other will do for it.
        scale: spread(parts.iter().map(|part| &part.scale[..]).collect())
            .into_iter()
            .map(|scale| scale.min(1e307))
            .collect(),
        spectrum: parts.iter().map(|part| part.spectrum.as_deref()).collect::<Option<_>>().map(spread),
        amplification: parts.iter().map(|part| part.amplification).product(),
        operator: as_operator(parts.into_iter().map(|part| part.factor).collect()),
        metric: OnceLock::new(),
    })
}

fn as_operator<T: Scalar>(factors: Vec<Mat<T>>) -> Box<dyn Operator> {
    match &factors[..] {
        [single] if T::WIDTH == 1 => {
            let columns: Vec<&[f64]> =
                (0..single.ncols()).map(|j| bytemuck::cast_slice(single.col_as_slice(j))).collect();
            Box::new(Dense::new(columns.concat(), single.nrows(), single.ncols(), Layout::ColumnMajor))
        }
        _ => Box::new(Kronecker::new(factors)),
    }
}

/// `OnceLock::get_or_init` for work that can be stopped. Threads that race compute the same value.
fn cached<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> Flow<T>) -> Flow<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => compute().map(|value| cell.get_or_init(|| value)),
    }
}
