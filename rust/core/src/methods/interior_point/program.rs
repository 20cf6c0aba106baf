//! The problem as min F(x) + G(e) subject to B x + e = b, and the current point, which its pieces hold.
//!
//! B stacks the operators of the blocks, and G sums their functions. At the optimum the dual u is a subgradient of G,
//! and Bᵀu is one of F.

use std::ops::Range;

use super::layout::Layout;
use super::on_signal::OnSignal;
use super::pieces::{Pair, Piece, Surroundings, Terms};
use super::side::{Builder, Side};
use crate::factor::normal::stacked;
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{axpy, difference, map_pairs, norm};
use crate::operator::{Adjoint, Part, probe};
use crate::problem::convex::{Domain, Ends, PerEntry, Pieces};
use crate::problem::{Composite, Iterate};

/// The places of x and of e in a pair of sides.
pub const SIGNAL: usize = 0;
pub const ERRORS: usize = 1;
/// Stands for the mean product where there are no products, so that no proximal term holds the free entries back.
const NO_PRODUCT: f64 = 1e-14;

pub struct Program<'a> {
    pub layout: Layout<'a>,
    /// B and b.
    pub rows: Part<'a>,
    pub data: Vec<f64>,
    pub sides: [Side; 2],
    pub dual: Vec<f64>,
    on_signal: Option<OnSignal>,
    /// The rows of each block of the problem.
    lengths: Vec<usize>,
}

/// A change of the point: a pair for each piece, and one of u.
pub struct Direction {
    pub pairs: Vec<Pair>,
    pub dual: Vec<f64>,
}

/// How far the point is from optimal.
pub struct Defects {
    /// b − B x − e.
    pub residual: Vec<f64>,
    /// Its norm, with the rows in their own units.
    pub primal_error: f64,
    pub objective: f64,
    pub gap: f64,
    pub mean_product: f64,
    /// The largest of the relative residuals and the relative gap.
    pub error: f64,
    /// The norms of x and of u.
    pub sizes: [f64; 2],
}

impl<'a> Program<'a> {
    pub fn new(problem: &Composite<'a>) -> Self {
        let layout = Layout::whole(problem);
        let mut signal = Builder::new(layout.columns());
        let on_signal = layout.folded.iter().chain(&layout.places).find_map(|&place| OnSignal::new(problem, place));
        match on_signal.as_ref().filter(|_| layout.folded.is_some()) {
            Some(folded) => folded.fold_into(&mut signal),
            None => signal.add(&problem.signal.pieces(), 0..layout.columns(), 1),
        }
        let terms =
            |function: Pieces| if let Pieces::Norms { penalty, .. } = function { penalty.terms().count() } else { 0 };
        let penalised: usize = problem.blocks.iter().map(|block| terms(block.function.pieces())).sum();
        let emphasis = (penalised + terms(problem.signal.pieces())).max(1);
        let program = Self::with_rows(problem, layout, signal, |errors, place, range| {
            errors.add(&problem.blocks[place].function.pieces(), range, emphasis);
        });
        Self { on_signal, ..program }
    }

    /// The *elastic* program, if the problem has constraints beside its bounds: the least sum of their violations within
    /// those bounds. If that is above 0, its dual is a ray that proves the problem infeasible.
    pub fn elastic(problem: &Composite<'a>) -> Option<Self> {
        let layout = Some(Layout::constraints(problem)).filter(|layout| !layout.places.is_empty())?;
        let add = |side: &mut Builder, domain: Domain, range, slope: f64| {
            let ends = match domain {
                Domain::Ball(radius) => return side.add_cone(Range::clone(&range), Terms::beyond_ball(range, radius)),
                Domain::Box(ends) => ends,
                Domain::Whole => Ends::NONE,
            };
            side.add(&Pieces::Entrywise { ends, slopes: [slope; 2], curvature: PerEntry::Same(0.0) }, range, 1);
        };
        let mut signal = Builder::new(layout.columns());
        add(&mut signal, problem.signal.domain(), 0..layout.columns(), f64::INFINITY);
        Some(Self::with_rows(problem, layout, signal, |errors, place, range| {
            add(errors, problem.blocks[place].function.domain(), range, 1.0);
        }))
    }

    fn with_rows(
        problem: &Composite<'a>,
        layout: Layout<'a>,
        signal: Builder,
        add_block: impl Fn(&mut Builder, usize, Range<usize>),
    ) -> Self {
        let (mut errors, mut data) = (Builder::new(layout.rows()), Vec::with_capacity(layout.rows()));
        for &place in &layout.places {
            let range = data.len()..data.len() + problem.blocks[place].operator.rows();
            data.extend_from_slice(problem.blocks[place].data.as_deref().unwrap_or_default());
            data.resize(range.end, 0.0);
            add_block(&mut errors, place, range);
        }
        Self {
            rows: stacked(&layout.operators),
            layout,
            dual: vec![0.0; data.len()],
            data,
            sides: [signal.finish(), errors.finish()],
            on_signal: None,
            lengths: problem.blocks.iter().map(|block| block.operator.rows()).collect(),
        }
    }

    pub fn is_linear(&self) -> bool {
        self.sides.iter().all(|side| side.is_linear)
    }

    /// Finds the norms of the columns, as if the rows of each penalty had norm 1. That takes some products.
    pub fn measure_columns(&mut self, problem: &Composite) {
        let mut first = 0;
        for block in self.layout.places.iter().map(|&place| &problem.blocks[place]) {
            if block.transform.is_some_and(|transform| !transform.is_identity()) {
                let transposed = Adjoint(Part::Borrowed(block.operator));
                let norms = probe::term_sizes(&transposed, &vec![1.0; self.rows.columns()]);
                self.sides[ERRORS].set_norms(first, norms.into_iter().map(f64::recip));
            }
            first += block.operator.rows();
        }
        let norms = probe::term_sizes(&*self.rows, &self.sides[ERRORS].norms);
        self.sides[SIGNAL].set_norms(0, norms);
    }

    /// `x` and u in the problem's terms. A block without rows in the program has the dual 0, unless it is folded.
    pub fn iterate(&self, x: Vec<f64>, dual: &[f64]) -> Iterate {
        let mut duals: Vec<Vec<f64>> = self.lengths.iter().map(|&len| vec![0.0; len]).collect();
        let mut first = 0;
        for &place in &self.layout.places {
            duals[place].copy_from_slice(&dual[first..first + self.lengths[place]]);
            first += self.lengths[place];
        }
        if let Some(penalty) = &self.on_signal {
            let (mut correlations, own) = (self.rows.adjoint(dual), &mut duals[penalty.place]);
            if self.layout.folded.is_some() {
                *own = penalty.folded_dual(&correlations);
                axpy(&mut correlations, 1.0, own);
            }
            penalty.absorb(&correlations, &x, self.objective(), own);
        }
        Iterate { x, duals }
    }

    pub fn objective(&self) -> f64 {
        self.sides.iter().map(|side| side.constant).chain(self.pieces().map(|(_, piece)| piece.cost())).sum()
    }

    /// Each piece, with its side.
    pub fn pieces(&self) -> impl Iterator<Item = (usize, &dyn Piece)> {
        self.sides.iter().enumerate().flat_map(|(place, side)| side.pieces.iter().map(move |piece| (place, &**piece)))
    }

    pub fn signal(&self) -> Vec<f64> {
        self.sides[SIGNAL].values()
    }

    pub fn residual(&self, x: &[f64], errors: &[f64]) -> Vec<f64> {
        let mut residual = difference(&self.data, &self.rows.forward(x));
        axpy(&mut residual, -1.0, errors);
        residual
    }

    /// Returns the responses of both sides at the current point. Unrestricted coordinates respond `freedom` times more
    /// than parts of their size.
    pub fn linearize(&mut self, freedom: f64) -> ([Blocks; 2], Defects) {
        let gap: f64 = self.pieces().map(|(_, piece)| piece.point().gap()).sum();
        let degree: usize = self.pieces().map(|(_, piece)| piece.degree()).sum();
        let mean_product = if degree == 0 { NO_PRODUCT } else { gap / degree as f64 };
        let (x, size) = (self.signal(), norm(&map_pairs(&self.dual, &self.sides[ERRORS].norms, |u, norm| u / norm)));
        let (correlation, mut dual_error) = (self.rows.adjoint(&self.dual), 0.0_f64);
        let responses = [(SIGNAL, &correlation), (ERRORS, &self.dual)].map(|(place, correlations)| {
            let Side { pieces, groups, costs, norms, .. } = &mut self.sides[place];
            let scales = &map_pairs(costs, norms, move |cost, norm| cost + norm * size + f64::MIN_POSITIVE);
            let at = Surroundings { correlations, scales, norms, mean_product: mean_product / freedom };
            let mut response = Blocks::diagonal(vec![0.0; costs.len()], groups);
            pieces.iter_mut().for_each(|piece| dual_error = dual_error.max(piece.linearize(&at, &mut response)));
            response
        });
        let residual = self.residual(&x, &self.sides[ERRORS].values());
        let primal_error = norm(&map_pairs(&residual, &self.sides[ERRORS].norms, |residual, norm| residual * norm));
        // An objective of zero is approached with a relative gap of one, and only its own size shows progress.
        let objective = self.objective();
        let relative_gap = if gap == 0.0 { 0.0 } else { gap / objective };
        let error = primal_error.max(dual_error.max(relative_gap).min(1e6 * objective.max(gap)));
        (
            responses,
            Defects {
                residual,
                primal_error,
                objective,
                gap,
                mean_product,
                error,
                sizes: [norm(&x), norm(&self.dual)],
            },
        )
    }

    pub fn advance(&mut self, direction: &Direction, lengths: (f64, f64)) {
        let pieces = self.sides.iter_mut().flat_map(|side| &mut side.pieces);
        pieces.zip(&direction.pairs).for_each(|(piece, change)| piece.point_mut().advance(change, lengths));
        axpy(&mut self.dual, lengths.1, &direction.dual);
    }
}
