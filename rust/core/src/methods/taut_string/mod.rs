//! Denoising along one axis by total variation, directly and in linear time: the taut string (Davies and Kovac, 2001).
//!
//! It needs a squared fit with a diagonal AᵀA, so weighted and missing data count. A ridge adds to that diagonal, and
//! bounds that are the same for all entries only clip the answer.

mod line;

use line::{Funnel, Line};

use super::algorithm::{Algorithm, Step, WorkEstimate};
use crate::linalg::vector::{axpy, map_pairs, scaled, update};
use crate::operator::Axis;
use crate::problem::convex::{PerEntry, Pieces};
use crate::problem::{Composite, Iterate};
use crate::proof::run::BlockRun;
use crate::runtime::error::Flow;
use crate::runtime::{memory, rates};

/// Vectors of the length of x that it holds at once, with the longest hulls.
const WORKING_VECTORS: f64 = 16.0;

/// ½ curvature · ‖b − A x‖² + ½ ridge · ‖x‖² + Σ weightⱼ · |xⱼ₊₁ − xⱼ|, within the bounds.
struct Series {
    curvature: f64,
    /// The diagonal of AᵀA.
    squares: Vec<f64>,
    ridge: f64,
    bounds: [f64; 2],
    axis: Axis,
    /// The inverse of the spacing.
    gain: f64,
    weights: Vec<f64>,
}

impl Series {
    fn of(problem: &Composite) -> Option<Self> {
        let [data, variation] = &problem.blocks[..] else { return None };
        let (axis, gain) = variation.transform?.differences()?.as_series()?;
        let same = |figure: &PerEntry| if let PerEntry::Same(value) = *figure { Some(value) } else { None };
        let (
            Pieces::Entrywise { ends: bounds, curvature: ridge, .. },
            Pieces::Entrywise { curvature: PerEntry::Same(curvature @ f64::MIN_POSITIVE..), .. },
            Pieces::Norms { penalty, level, .. },
        ) = (problem.signal.pieces(), data.function.pieces(), variation.function.pieces())
        else {
            return None;
        };
        let (ridge, bounds) = (same(&ridge)?, [same(&bounds.lower)?, same(&bounds.upper)?]);
        let squares = penalty.is_plain().then(|| data.operator.orthogonal_columns())??;
        let weight = move |weight: f64, _| if weight < f64::INFINITY { weight * level * gain } else { weight };
        let weights = map_pairs(penalty.weights(), penalty.weights(), weight);
        Some(Self { curvature, squares, ridge, bounds, axis, gain, weights })
    }

    /// The x without bounds, and its running sums p.
    fn solve(&self, moments: &[f64], run: &BlockRun) -> Flow<[Vec<f64>; 2]> {
        let &Self { curvature, ridge, axis: Axis { length, stride }, .. } = self;
        let masses = map_pairs(&self.squares, &self.squares, move |square, _| curvature * square + ridge);
        let (mut funnel, mut outputs) = (Funnel::default(), [0, 1].map(|_| vec![0.0; moments.len()]));
        if moments.len() == length {
            let [x, dual] = &mut outputs;
            funnel.solve(&Line { masses: &masses, moments, weights: &self.weights }, x, dual);
            return Ok(outputs);
        }
        let mut own = [0, 1].map(|_| vec![0.0; length]);
        for line in 0..moments.len() / length {
            run.control.check()?;
            let places = || (line / stride * stride * length + line % stride..).step_by(stride).take(length);
            let [masses, moments, weights] =
                &[&masses, moments, &self.weights].map(|all| Vec::from_iter(places().map(|j| all[j])));
            let [x, dual] = &mut own;
            funnel.solve(&Line { masses, moments, weights }, x, dual);
            outputs
                .iter_mut()
                .zip(&own)
                .for_each(|(all, own)| places().zip(own).for_each(|(j, &value)| all[j] = value));
        }
        Ok(outputs)
    }
}

pub fn applies(problem: &Composite) -> bool {
    Series::of(problem).is_some()
}

pub fn expected_work(run: BlockRun) -> Flow<WorkEstimate> {
    let problem = run.composite();
    let work = rates::BOOKKEEPING * problem.columns() as f64 + 2.0 * problem.cost();
    Ok(WorkEstimate { next_step: work, remaining: Some(work) })
}

pub fn start<'a>(run: BlockRun<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    Ok(Box::new(TautString { run }))
}

struct TautString<'a> {
    run: BlockRun<'a>,
}

impl Algorithm for TautString<'_> {
    fn step(&mut self) -> Flow<Step> {
        let (run, problem) = (&self.run, self.run.composite());
        memory::ensure(WORKING_VECTORS * problem.columns() as f64, "the taut string")?;
        let Some(series) = Series::of(&problem) else { return Ok(Step::Ended) };
        let (Series { curvature, ridge, bounds: [lower, upper], .. }, data) = (&series, &problem.blocks[0]);
        let moments = scaled(&data.operator.adjoint(data.data.as_deref().unwrap_or_default()), *curvature);
        let [free, sums] = series.solve(&moments, run)?;
        let x = map_pairs(&free, &free, |x, _| x.max(*lower).min(*upper));
        let mut duals = vec![scaled(&data.residual(&x), *curvature), scaled(&sums, -series.gain.recip())];

        // Under a weak penalty, the rounding errors of x are large beside the residual. The data's dual takes them up.
        let mut excess = problem.correlation(&duals);
        axpy(&mut excess, -ridge, &free);
        update(&mut excess, &series.squares, |excess, square| if square > 0.0 { excess / square } else { 0.0 });
        update(&mut excess, &map_pairs(&free, &x, |free, x| free - x), |excess, clipped| excess - curvature * clipped);
        axpy(&mut duals[0], -1.0, &data.operator.forward(&excess));

        let iterate = Iterate { x, duals };
        run.step(|| iterate.clone())?;
        run.offer_iterate(iterate);
        Ok(Step::Ended)
    }

    fn offer(&mut self) {}

    fn work_estimate(&self) -> WorkEstimate {
        WorkEstimate { next_step: 0.0, remaining: Some(0.0) }
    }
}
