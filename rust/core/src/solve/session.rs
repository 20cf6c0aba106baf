//! What the methods of one solve share: the forms of its problem, its incumbent and its limits.

use std::cell::OnceCell;

use crate::problem::Problem;
use crate::problem::form::{Forms, Frame, Preconditioning};
use crate::proof::incumbent::Incumbent;
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub struct Session<'a, 'f> {
    pub forms: &'a Forms<'f>,
    pub incumbent: &'a Incumbent<'a>,
    pub control: &'a Control<'a>,
    frames: [OnceCell<Frame<'a>>; Preconditioning::Diagonalized as usize + 1],
}

impl<'a, 'f> Session<'a, 'f> {
    pub fn new(forms: &'a Forms<'f>, incumbent: &'a Incumbent<'a>, control: &'a Control<'a>) -> Self {
        Self { forms, incumbent, control, frames: Default::default() }
    }

    pub fn problem(&self) -> Problem<'a> {
        self.incumbent.checker.problem
    }

    pub fn frame(&self, preconditioning: Preconditioning) -> Flow<&Frame<'a>> {
        let (form, problem) = (self.forms.get(preconditioning, self.control)?, self.problem());
        // Methods resolve y only relative to its size, so what costs nothing is taken off it. Without a transform, that
        // would cost the free entries their exact zeros.
        let is_shifted = problem.analysis.is_some_and(|analysis| !analysis.nonnegative);
        Ok(self.frames[preconditioning as usize].get_or_init(|| {
            match self.incumbent.checker.costless.as_ref().filter(|_| is_shifted) {
                Some(costless) => Frame::new(form, Problem { y: &costless.rest, ..problem }, Some(&costless.x)),
                None => Frame::new(form, problem, None),
            }
        }))
    }

    pub fn run(&self, preconditioning: Preconditioning, careful: bool) -> Flow<Run<'_>> {
        Ok(Run::new(self.frame(preconditioning)?, self.incumbent, self.control, careful))
    }
}
