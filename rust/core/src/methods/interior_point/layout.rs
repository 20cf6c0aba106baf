//! Which blocks of the problem make up the rows B of the program, and in which order. It is known without any work.

use crate::operator::Operator;
use crate::problem::convex::Pieces;
use crate::problem::{Block, Composite};

/// Up to this many rows, a careful run factors the other side than the quick run before it.
const FEW_ROWS: usize = 1000;

pub struct Layout<'a> {
    /// The place of each block among those of the problem. That of the data comes last.
    pub places: Vec<usize>,
    pub operators: Vec<&'a dyn Operator>,
    /// An ℓ1 penalty on x itself needs no rows, and joins the bounds.
    pub folded: Option<usize>,
    /// Whether some of the rows are those of a penalty.
    pub has_penalty_rows: bool,
    /// Whether those are more than copies of x.
    pub has_transform: bool,
    /// Whether some rows must not be violated.
    pub has_constraints: bool,
    /// Whether the last block is a squared fit or a ball, whose rows all weigh the same.
    pub is_curved: bool,
    pub has_ball: bool,
}

impl<'a> Layout<'a> {
    /// For the problem itself.
    pub fn whole(problem: &Composite<'a>) -> Self {
        let folds = |block: &Block| match (problem.signal.pieces(), block.function.pieces()) {
            (Pieces::Entrywise { ends, .. }, Pieces::Norms { penalty, .. }) => {
                // A weight of ∞ could contradict the bounds.
                let agrees = penalty.allows_all() || ends.distance_from_zero(problem.columns()) == 0.0;
                block.transform.is_some_and(|transform| transform.is_identity()) && penalty.is_plain() && agrees
            }
            _ => false,
        };
        let folded = problem.blocks.iter().position(folds);
        Self { folded, ..Self::of(problem, |place| Some(place) != folded) }
    }

    /// For its constraints alone.
    pub fn constraints(problem: &Composite<'a>) -> Self {
        Self::of(problem, |place| !problem.blocks[place].function.domain().is_whole())
    }

    fn of(problem: &Composite<'a>, is_kept: impl Fn(usize) -> bool) -> Self {
        let places: Vec<usize> = (1..problem.blocks.len()).chain([0]).filter(|&place| is_kept(place)).collect();
        let blocks = || places.iter().map(|&place| &problem.blocks[place]);
        let is_curved = blocks().next_back().is_some_and(|block| match block.function.pieces() {
            Pieces::Entrywise { curvature, .. } => curvature.least() > 0.0,
            Pieces::Norms { .. } => false,
            Pieces::Ball(_) => true,
        });
        let has_ball = blocks().any(|block| matches!(block.function.pieces(), Pieces::Ball(_)));
        let operators = blocks().map(|block| block.operator).collect();
        let has_penalty_rows = blocks().any(|block| block.transform.is_some());
        let has_transform = blocks().any(|block| block.transform.is_some_and(|transform| !transform.is_identity()));
        let has_constraints = blocks().any(|block| !block.function.domain().is_whole());
        Self { places, operators, folded: None, has_penalty_rows, has_transform, has_constraints, is_curved, has_ball }
    }

    pub fn rows(&self) -> usize {
        self.operators.iter().map(|operator| operator.rows()).sum()
    }

    pub fn columns(&self) -> usize {
        self.operators[0].columns()
    }

    /// The first row of the last block.
    pub fn last_start(&self) -> usize {
        self.rows() - self.operators[self.operators.len() - 1].rows()
    }

    /// Whether the system is reduced to x, and not to the dual.
    pub fn is_tall(&self, careful: bool) -> bool {
        self.has_penalty_rows || (self.rows() > self.columns() && !(careful && self.rows() <= FEW_ROWS))
    }
}
