//! All that a problem asks of x apart from the fit: level · Σ Pᵢ(Dᵢ x) + ½ ridge · ‖x‖², within bounds and constraints.

use std::rc::Rc;
use std::sync::Arc;

use super::composite::{Block, Composite, Units};
use super::convex::{Bounds, Convex, Ends, Norms, PerEntry};
use super::penalty::{Identity, Penalty, Transform};
use crate::linalg::rounding;
use crate::linalg::vector::{distance, map_pairs, norm};
use crate::operator::{Operator, probe};

#[derive(Clone)]
pub struct Regularizer<'a> {
    summands: Vec<Summand<'a>>,
    pub bounds: Ends,
    pub constraints: Option<Constraints<'a>>,
    /// Terms of weight 0 are free of it, if the penalty is a single one on x itself.
    pub ridge: f64,
}

#[derive(Clone)]
pub struct Summand<'a> {
    /// On D x. It restricts signs only where there is nothing else to state.
    pub penalty: Penalty,
    /// D, unless it is the identity.
    pub transform: Option<Arc<dyn Transform + 'a>>,
}

/// lower ≤ C x ≤ upper, for rows of unit norm.
#[derive(Clone)]
pub struct Constraints<'a> {
    pub operator: &'a dyn Operator,
    pub ends: Ends,
}

/// The x that no penalty charges for.
pub enum NullSpace {
    Coordinates(Vec<usize>),
    /// The range of [`Regularizer::keep_null_part`].
    Subspace {
        is_complete: bool,
    },
    /// There may be some, but none is known.
    Unknown,
}

impl<'a> Regularizer<'a> {
    pub fn new(
        mut summands: Vec<Summand<'a>>,
        bounds: Option<Ends>,
        constraints: Option<Constraints<'a>>,
        ridge: f64,
    ) -> Self {
        if summands.len() > 1 || bounds.is_some() || constraints.is_some() {
            for Summand { penalty, transform } in &mut summands {
                assert!(!penalty.is_nonnegative(), "beside other blocks, signs are bounds");
                transform.get_or_insert_with(|| Arc::new(Identity::new(penalty.terms().dimension())));
            }
        }
        Self { summands, bounds: bounds.unwrap_or(Ends::NONE), constraints, ridge }
    }

    /// Terms on x itself, and a ridge.
    pub fn of_terms(penalty: Penalty, ridge: f64) -> Self {
        Self::new(vec![Summand { penalty, transform: None }], None, None, ridge)
    }

    pub fn summands(&self) -> &[Summand<'a>] {
        &self.summands
    }

    /// The penalty, if it is on x itself and there are neither bounds nor constraints.
    pub fn terms(&self) -> Option<&Penalty> {
        self.summands[0].transform.is_none().then_some(&self.summands[0].penalty)
    }

    /// The penalty, if it is a single one on x itself.
    pub fn single_penalty(&self) -> Option<&Penalty> {
        let [Summand { penalty, transform }] = &self.summands[..] else { return None };
        transform.as_ref().is_none_or(|transform| transform.is_identity()).then_some(penalty)
    }

    /// The penalty and D, if D is only a change of variables. Free terms need duals that agree, as under any other D.
    pub(crate) fn basis(&self, level: f64) -> Option<(&Penalty, &dyn Operator)> {
        let [Summand { penalty, transform: Some(transform) }] = &self.summands[..] else { return None };
        (self.is_unconstrained()
            && self.ridge == 0.0
            && penalty.smallest_weight() * level > 0.0
            && transform.is_unitary())
        .then(|| (penalty, transform.operator()))
    }

    /// Whether there are neither bounds nor linear constraints.
    pub fn is_unconstrained(&self) -> bool {
        self.bounds.is_unbounded() && self.constraints.is_none()
    }

    /// The largest finite weight.
    pub(crate) fn unit(&self) -> f64 {
        self.summands.iter().map(|summand| summand.penalty.unit()).fold(0.0, f64::max)
    }

    /// How far the bounds and the constraints keep x from zero, at least.
    pub(crate) fn least_size(&self, columns: usize) -> f64 {
        let constrained = |Constraints { operator, ends }: &Constraints| ends.distance_from_zero(operator.rows());
        self.bounds.distance_from_zero(columns).max(self.constraints.as_ref().map_or(0.0, constrained))
    }

    /// The problem whose first block is `measurements`, which is in these units already.
    pub(crate) fn composite<'p>(&'p self, measurements: Block<'p>, level: f64, units: Units) -> Composite<'p> {
        let level = |penalty: &Penalty| level * (penalty.unit() / units.dual);
        let (mut blocks, ridge) = (vec![measurements], self.ridge * (units.signal / units.dual));
        if let Some(penalty) = self.terms() {
            return Composite { signal: Rc::new(Norms::new(penalty, level(penalty), ridge)), blocks };
        }
        for Summand { penalty, transform } in &self.summands {
            let function: Rc<dyn Convex> = Rc::new(Norms::new(penalty, level(penalty), 0.0));
            blocks.extend(transform.as_deref().map(|transform| Block {
                operator: transform.operator(),
                data: None,
                function,
                transform: Some(transform),
            }));
        }
        blocks.extend(self.constraints.as_ref().map(|Constraints { operator, ends }| {
            let function = Rc::new(Bounds::without_ridge(ends.scaled(-units.signal.recip())));
            Block { operator: *operator, data: None, function, transform: None }
        }));
        let ridge = match self.single_penalty().filter(|penalty| ridge > 0.0 && penalty.smallest_weight() == 0.0) {
            Some(penalty) => {
                let weights = penalty.weights();
                penalty.terms().spread(&map_pairs(weights, weights, |w, _| if w > 0.0 { ridge } else { 0.0 })).into()
            }
            None => PerEntry::Same(ridge),
        };
        Composite { signal: Rc::new(Bounds { ends: self.bounds.scaled(units.signal.recip()), ridge }), blocks }
    }

    pub(crate) fn null_space(&self, columns: usize) -> NullSpace {
        if let Some(penalty) = self.single_penalty() {
            return NullSpace::Coordinates(penalty.free_coordinates());
        }
        let is_definite = |summand: &Summand| summand.penalty.smallest_weight() > 0.0 && summand.is_in_a_basis();
        if self.ridge > 0.0 || self.summands.iter().any(is_definite) {
            return NullSpace::Coordinates(Vec::new());
        }
        if self.summands.len() > 1 {
            // Projections in a row project on the intersection only if they commute.
            let mut once = probe::random_vector(columns, 0);
            let size = norm(&once);
            self.keep_null_part(&mut once);
            let mut twice = once.clone();
            self.keep_null_part(&mut twice);
            if distance(&once, &twice) > rounding::SOLVE * size {
                return NullSpace::Unknown;
            }
        }
        NullSpace::Subspace { is_complete: self.summands.iter().all(Summand::knows_null_space) }
    }

    /// Projects x on as much of the null space as is known.
    pub(crate) fn keep_null_part(&self, x: &mut [f64]) {
        self.summands.iter().for_each(|summand| summand.keep_null_part(x));
    }
}

impl Summand<'_> {
    fn is_in_a_basis(&self) -> bool {
        self.transform.as_ref().is_none_or(|transform| transform.is_unitary())
    }

    fn knows_null_space(&self) -> bool {
        let is_variation = self.transform.as_ref().is_some_and(|transform| transform.differences().is_some());
        self.is_in_a_basis() || (is_variation && self.penalty.smallest_weight() > 0.0)
    }

    fn keep_null_part(&self, x: &mut [f64]) {
        let Some(transform) = &self.transform else { return };
        if !self.is_in_a_basis() {
            return transform.keep_null_part(x);
        }
        let mut z = transform.operator().forward(x);
        self.penalty.terms().apply(&mut z, self.penalty.weights(), |z, weight| if weight > 0.0 { 0.0 } else { z });
        transform.operator().adjoint_into(&z, x);
    }
}
