//! What the methods of one solve share: the forms of its problem, its incumbent and its limits.

use std::cell::OnceCell;

use crate::linalg::vector::{map_pairs, norm};
use crate::problem::form::{Forms, Frame, Preconditioning};
use crate::problem::{Data, Statement};
use crate::proof::incumbent::Incumbent;
use crate::proof::run::BlockRun;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub struct Session<'a, 'f> {
    pub forms: &'a Forms<'f>,
    pub incumbent: &'a Incumbent<'a>,
    pub control: &'a Control<'a>,
    frames: [OnceCell<Frame<'a>>; Preconditioning::COUNT],
}

impl<'a, 'f> Session<'a, 'f> {
    pub fn new(forms: &'a Forms<'f>, incumbent: &'a Incumbent<'a>, control: &'a Control<'a>) -> Self {
        Self { forms, incumbent, control, frames: Default::default() }
    }

    pub fn statement(&self) -> Statement<'a> {
        self.incumbent.checker.statement
    }

    /// Whether there are constraints, and neither a point that meets them nor a verdict.
    pub fn may_be_infeasible(&self) -> bool {
        let Statement { data, regularizer, .. } = self.statement();
        let has_constraints = data.fit.radius().is_some() || regularizer.constraints.is_some();
        has_constraints && !self.incumbent.is_settled() && !self.incumbent.has_feasible_point()
    }

    pub fn frame(&self, preconditioning: Preconditioning) -> Flow<&Frame<'a>> {
        let (form, statement) = (self.forms.get(preconditioning, self.control)?, self.statement());
        // Methods resolve y only relative to its size, so what costs nothing is taken off it. Free entries of x would lose
        // their exact zeros by that, and bounds their exact values.
        let (regularizer, data) = (statement.regularizer, statement.data);
        let is_shifted =
            regularizer.single_penalty().is_none() && regularizer.is_unconstrained() && data.intervals.is_none();
        // A fit that is the best in one scale of the rows can be far worse than none in another.
        let size = |y: &[f64]| norm(&map_pairs(y, form.scale(), |y, scale| y * scale));
        Ok(self.frames[preconditioning as usize].get_or_init(|| {
            match self.incumbent.checker.costless.as_ref().filter(|fit| is_shifted && size(&fit.rest) <= size(data.y)) {
                Some(costless) => Frame::new(
                    form,
                    Statement { data: Data { y: &costless.rest, ..data }, ..statement },
                    Some(&costless.x),
                ),
                None => Frame::new(form, statement, None),
            }
        }))
    }

    pub fn run(&self, preconditioning: Preconditioning, careful: bool) -> Flow<BlockRun<'_>> {
        Ok(BlockRun::new(self.frame(preconditioning)?, self.incumbent, self.control, careful))
    }
}
