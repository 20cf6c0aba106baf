//! Lawson and Hanson's active-set method, with costs, on atoms in double-double arithmetic.
//!
//! On a set of atoms B = Q R with costs c, let t = R⁻ᵀc. The optimum at level λ has the sizes R⁻¹(Qᵀy − λ t) and the
//! residual r₀ + λ Q t, where r₀ is the part of y outside Q, so a radius gives λ in closed form. The sizes move towards that
//! optimum, dropping each atom that reaches zero, and then one violator joins. The residual never vanishes, which rules
//! out degenerate steps. A complex entry gathers atoms whose phases close in on its own.

use qd::Quad;

use super::dictionary::{Atom, Dictionary};
use crate::linalg::rounding;
use crate::linalg::vector::norm;
use crate::linalg::wide::Wide;
use crate::linalg::wide_qr::{Split, WideQr};
use crate::proof::run::Run;
use crate::runtime::error::Flow;
use crate::runtime::memory;
use crate::runtime::rates;

/// The sine of the angle to the other atoms below which an unrestricted one, which would never leave, is left out,
const FREE_RESOLUTION: f64 = 1e-2;
/// and below which a violator can only replace another.
const RESOLUTION: f64 = 1e-20;
/// At level 0, a residual of this share of the tolerance needs no dual.
const PERFECT_FIT: f64 = 0.01;
/// The work of a step, apart from that on Q.
const STEP_OVERHEAD: f64 = 1e6;
/// A small problem that needs more steps than this for each row is not converging.
const STEPS_PER_ROW: f64 = 100.0;

#[derive(Clone, Copy)]
pub enum Goal {
    Level(f64),
    Radius(f64),
}

pub struct ActiveSet<'a> {
    run: &'a Run<'a>,
    pub dictionary: Dictionary<'a>,
    atoms: Vec<Atom>,
    sizes: Vec<Quad>,
    factor: WideQr,
    residual: Wide,
    /// λ. It is 0 while a radius is out of reach, and if the atoms that reach it cost nothing.
    level: Quad,
    /// The work left.
    budget: f64,
}

impl<'a> ActiveSet<'a> {
    /// Starts from the independent atoms of `x`, or returns `None` if factoring them would use much of the `budget`.
    pub fn new(run: &'a Run<'a>, dictionary: Dictionary<'a>, x: &[f64], budget: f64) -> Flow<Option<Self>> {
        let (rows, mut guess) = (dictionary.operator.rows(), dictionary.decompose(x));
        guess.truncate(rows);
        let budget = budget.min(STEPS_PER_ROW * (rows + 10) as f64 * step_cost(rows, rows));
        let count = guess.len() as f64;
        let work = count * (dictionary.operator.column_cost() + 0.25 * rates::DOUBLE_DOUBLE * count * rows as f64);
        if work > 0.5 * budget {
            return Ok(None);
        }
        let (factor, residual, budget) = (WideQr::default(), Wide::new(run.problem.y), budget - work);
        let mut set =
            Self { run, dictionary, atoms: vec![], sizes: vec![], factor, residual, level: Quad::ZERO, budget };
        for (atom, size) in guess {
            let column = set.dictionary.column(&atom)?;
            let split = set.factor.split(&column);
            let resolution =
                if set.dictionary.is_unrestricted(&atom) { FREE_RESOLUTION } else { rounding::ACCUMULATED };
            if norm(split.outside.rounded()) > resolution * norm(column.rounded()) {
                set.push(atom, size.into(), split)?;
            }
        }
        Ok(Some(set))
    }

    /// Moves to the optimum for `goal`, or to the least residual if that is out of reach. Returns `false` if the budget
    /// runs out first.
    pub fn solve(&mut self, goal: Goal) -> Flow<bool> {
        // Entries that rounding errors have proposed in vain, since the last step that gained.
        let mut barred = Vec::new();
        self.descend(goal)?;
        while self.has_budget() && self.level.is_finite() {
            self.run.step(|| (self.signal(), self.dual(goal)))?;
            let close_enough = if let Goal::Radius(radius) = goal { radius } else { PERFECT_FIT * self.run.tol };
            if self.level == Quad::ZERO && norm(self.residual()) <= close_enough {
                return Ok(true);
            }
            let (violator, work) = self.dictionary.violator(&self.residual, self.level, &barred)?;
            self.budget -= work;
            let Some(atom) = violator else { return Ok(true) };
            let (entry, phase) = (atom.entry, atom.phase.clone());
            self.enter(atom)?;
            self.descend(goal)?;
            if self.atoms.last().is_some_and(|last| last.entry == entry && last.phase == phase) {
                barred.clear();
            } else {
                barred.push(entry);
            }
        }
        Ok(false)
    }

    pub fn has_budget(&self) -> bool {
        self.budget > 0.0
    }

    pub fn reaches(&self, goal: Goal) -> bool {
        match goal {
            Goal::Radius(radius) => self.level.0 > 0.0 || norm(self.residual()) <= radius,
            Goal::Level(_) => true,
        }
    }

    pub fn signal(&self) -> Vec<f64> {
        self.dictionary.compose(self.atoms.iter().zip(self.sizes.iter().copied()))
    }

    pub fn residual(&self) -> &[f64] {
        self.residual.rounded()
    }

    pub fn dual(&self, goal: Goal) -> Vec<f64> {
        let unit = match goal {
            Goal::Level(_) => Quad::ONE,
            Goal::Radius(_) if self.level.0 > 0.0 => self.level.recip(),
            Goal::Radius(_) => Quad::ZERO,
        };
        self.residual.scaled(unit).rounded().to_vec()
    }

    /// The x on the same atoms that costs `change` more, with the least change of A x, and the norm of that change.
    pub fn signal_costing_more(&self, change: f64) -> (Vec<f64>, f64) {
        let slope = self.slope();
        let rates = self.factor.triangle().solve(slope.scaled(Quad::from(change) / slope.dot(&slope)));
        let sizes = self.sizes.iter().enumerate().map(|(j, &size)| size + rates.get(j));
        (self.dictionary.compose(self.atoms.iter().zip(sizes)), change.abs() / norm(slope.rounded()))
    }

    /// t.
    fn slope(&self) -> Wide {
        let costs: Vec<f64> = self.atoms.iter().map(|atom| self.dictionary.cost(atom)).collect();
        self.factor.triangle().solve_transposed(Wide::new(&costs))
    }

    /// Moves to the optimum on the present atoms, or on those of them that stay positive on the way.
    fn descend(&mut self, goal: Goal) -> Flow {
        loop {
            self.run.control.check()?;
            self.budget -= step_cost(self.run.problem.y.len(), self.atoms.len());
            let (Split { mut inside, outside }, slope) =
                (self.factor.split(&Wide::new(self.run.problem.y)), self.slope());
            self.level = match goal {
                Goal::Level(level) => level.into(),
                Goal::Radius(radius) => {
                    let (room, speed) =
                        (Quad::from(radius) * Quad::from(radius) - outside.dot(&outside), slope.dot(&slope));
                    if room.0 > 0.0 && speed.0 > 0.0 { (room / speed).sqrt() } else { Quad::ZERO }
                }
            };
            inside.axpy(-self.level, &slope);
            let optimum = self.factor.triangle().solve(inside);
            let falls = Wide::from_fn(self.sizes.len(), |j| self.sizes[j] - optimum.get(j));
            if self.advance(&falls, Quad::ONE).is_none() {
                self.sizes.iter_mut().enumerate().for_each(|(j, size)| *size = optimum.get(j));
                self.residual = outside;
                self.factor.add_combination(&mut self.residual, self.level, &slope);
                return Ok(());
            }
        }
    }

    /// Adds an atom at size zero. One in the span of the others grows at their expense until it replaces one.
    fn enter(&mut self, atom: Atom) -> Flow {
        let (column, mut size) = (self.dictionary.column(&atom)?, Quad::ZERO);
        loop {
            let split = self.factor.split(&column);
            if norm(split.outside.rounded()) > RESOLUTION * norm(column.rounded()) {
                return self.push(atom, size, split);
            }
            let Some(step) = self.advance(&self.factor.triangle().solve(split.inside), Quad::INFINITY) else {
                return Ok(());
            };
            size += step;
        }
    }

    /// If a size that falls at its rate reaches zero in a step below `limit`: takes that step and drops the atom.
    fn advance(&mut self, falls: &Wide, limit: Quad) -> Option<Quad> {
        let blockers = (0..self.atoms.len())
            .filter(|&j| falls.get(j).0 > 0.0 && !self.dictionary.is_unrestricted(&self.atoms[j]))
            .map(|j| (self.sizes[j] / falls.get(j), j));
        let (step, position) =
            blockers.filter(|(step, _)| *step < limit).reduce(|a, b| if b.0 < a.0 { b } else { a })?;
        self.sizes.iter_mut().enumerate().for_each(|(j, size)| *size -= step * falls.get(j));
        self.atoms.remove(position);
        self.sizes.remove(position);
        self.factor.remove(position);
        Some(step)
    }

    fn push(&mut self, atom: Atom, size: Quad, split: Split) -> Flow {
        memory::ensure((4 * (self.atoms.len() + 8) * self.run.problem.y.len()) as f64, "the precise factorisation")?;
        self.atoms.push(atom);
        self.sizes.push(size);
        self.factor.push(split);
        Ok(())
    }
}

pub fn step_cost(rows: usize, atoms: usize) -> f64 {
    STEP_OVERHEAD + rates::DOUBLE_DOUBLE * rows as f64 * atoms as f64
}
