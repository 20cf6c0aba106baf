//! What the methods of one solve share: the forms of its problem, its judge and its limits.

use std::cell::OnceCell;

use crate::problem::Problem;
use crate::problem::form::{Forms, Frame, Treatment};
use crate::proof::incumbent::Judge;
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub struct Session<'a, 'f> {
    pub forms: &'a Forms<'f>,
    pub judge: &'a Judge<'a>,
    pub control: &'a Control<'a>,
    frames: [OnceCell<Frame<'a>>; Treatment::Diagonalized as usize + 1],
}

impl<'a, 'f> Session<'a, 'f> {
    pub fn new(forms: &'a Forms<'f>, judge: &'a Judge<'a>, control: &'a Control<'a>) -> Self {
        Self { forms, judge, control, frames: Default::default() }
    }

    pub fn problem(&self) -> Problem<'a> {
        self.judge.checker.problem
    }

    pub fn frame(&self, treatment: Treatment) -> Flow<&Frame<'a>> {
        let (form, problem) = (self.forms.get(treatment, self.control)?, self.problem());
        // Methods resolve y only relative to its size, so what costs nothing is taken off it. Without a transform, that
        // would cost the free entries their exact zeros.
        let is_shifted = problem.analysis.is_some_and(|analysis| !analysis.nonnegative);
        Ok(self.frames[treatment as usize].get_or_init(|| {
            match self.judge.checker.costless.as_ref().filter(|_| is_shifted) {
                Some(costless) => Frame::new(form, Problem { y: &costless.rest, ..problem }, Some(&costless.x)),
                None => Frame::new(form, problem, None),
            }
        }))
    }

    pub fn run(&self, treatment: Treatment, careful: bool) -> Flow<Run<'_>> {
        Ok(Run::new(self.frame(treatment)?, self.judge, self.control, careful))
    }
}
