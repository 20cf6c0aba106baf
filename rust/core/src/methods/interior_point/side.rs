//! One of the two functions of the program, as the pieces that make it up.
//!
//! Each coordinate is its *origin*, the point of least cost, plus the values of its pieces. Without any it is fixed.

use std::ops::Range;
use std::rc::Rc;

use super::pieces::{Parts, Piece, Ranges, Segment, Smooth, Terms};
use crate::linalg::blocks::Groups;
use crate::linalg::vector::is_safe_square;
use crate::problem::convex::Pieces;

const INFINITY: f64 = f64::INFINITY;
const WHOLE_LINE: [f64; 2] = [-INFINITY, INFINITY];

pub struct Side {
    pub pieces: Vec<Box<dyn Piece>>,
    pub origin: Vec<f64>,
    /// The value of the function at the origin.
    pub constant: f64,
    /// The coordinates of each penalised term, if terms are wider than 1.
    pub groups: Rc<Groups>,
    /// The steepest slope of each coordinate's term; infinite without a piece.
    pub costs: Vec<f64>,
    /// The coordinates that are unrestricted and cost nothing.
    pub free: Vec<usize>,
    /// The rough norm of each coordinate's column, which is the unit in which it is large or small.
    pub norms: Vec<f64>,
    /// Whether there are neither squares nor second-order cones.
    pub is_linear: bool,
}

impl Side {
    /// Sets the norms of the columns from `first` on, but for those that are zero or out of range.
    pub fn set_norms(&mut self, first: usize, norms: impl IntoIterator<Item = f64>) {
        let safe = self.norms[first..].iter_mut().zip(norms).filter(|(_, norm)| is_safe_square(norm * norm));
        safe.for_each(|(own, norm)| *own = norm);
    }

    pub fn len(&self) -> usize {
        self.costs.len()
    }

    pub fn values(&self) -> Vec<f64> {
        let mut values = self.origin.clone();
        self.pieces.iter().for_each(|piece| piece.add_values(&mut values));
        values
    }
}

/// slopes[0] · (zone[0] − ξ)₊ + slopes[1] · (ξ − zone[1])₊ + ½ curvature · ξ², within `bounds`.
#[derive(Clone, Copy, PartialEq)]
pub struct Kinked {
    pub zone: [f64; 2],
    pub slopes: [f64; 2],
    pub curvature: f64,
    pub bounds: [f64; 2],
}

impl Kinked {
    pub fn absolute(cost: f64, curvature: f64, bounds: [f64; 2]) -> Self {
        Self { zone: [0.0; 2], slopes: [cost; 2], curvature, bounds }
    }
}

/// The segments that one piece takes are alike in all this.
#[derive(Clone, Copy, PartialEq)]
struct Kind {
    /// Below the zone, in it, or above it.
    place: usize,
    is_finite: [bool; 2],
    /// Whether it is a half-line from its anchor.
    is_part: bool,
    curvature: f64,
}

#[derive(Default)]
struct Batch {
    entries: Vec<usize>,
    costs: Vec<f64>,
    /// Kept only if entries and costs do not say all.
    segments: Vec<Segment>,
}

/// Collects the functions on a side, by rising coordinates.
pub struct Builder {
    side: Side,
    batches: Vec<(Kind, Batch)>,
    /// The last entries, which have the same function and are not in the batches yet.
    pending: Option<(Range<usize>, Kinked)>,
    /// The coordinates of the cones, and for each its end among them and its cost.
    members: Vec<usize>,
    cones: Vec<(usize, f64)>,
    /// The ridge of the cones, and whether their coordinates are nonnegative. All of a side agree in that.
    cone_kind: (f64, bool),
}

impl Builder {
    pub fn new(len: usize) -> Self {
        let (origin, costs, norms) = (vec![0.0; len], vec![INFINITY; len], vec![1.0; len]);
        let (pieces, free, groups) = (Vec::new(), Vec::new(), Rc::new(Groups::none()));
        let side = Side { pieces, origin, constant: 0.0, groups, costs, free, norms, is_linear: true };
        Self {
            side,
            batches: Vec::new(),
            pending: None,
            members: Vec::new(),
            cones: Vec::new(),
            cone_kind: (0.0, false),
        }
    }

    /// Adds a function on `range`. A ball must come last, and its barrier counts `emphasis` times.
    pub fn add(&mut self, function: &Pieces, range: Range<usize>, emphasis: usize) {
        match *function {
            Pieces::Entrywise { ref ends, slopes, ref curvature } => range.enumerate().for_each(|(i, entry)| {
                let (zone, curvature) = (ends.both().map(|end| end.get(i)), curvature.get(i));
                self.add_entry(entry, Kinked { zone, slopes, curvature, bounds: WHOLE_LINE });
            }),
            Pieces::Norms { penalty, level, ridge } => {
                let bounds = [if penalty.is_nonnegative() { 0.0 } else { -INFINITY }, INFINITY];
                self.cone_kind = (ridge, penalty.is_nonnegative());
                if penalty.is_plain() && penalty.is_uniform() {
                    return self.add_entries(range, Kinked::absolute(level, ridge, bounds));
                }
                for term in 0..penalty.terms().count() {
                    let (weight, entries) = (penalty.weight(term), penalty.coordinates(term).map(|j| range.start + j));
                    let (cost, curvature) = (cost_of(weight, level), if weight > 0.0 { ridge } else { 0.0 });
                    if penalty.is_plain() || cost == 0.0 || cost == INFINITY {
                        entries.for_each(|entry| self.add_entry(entry, Kinked::absolute(cost, curvature, bounds)));
                    } else {
                        self.members.extend(entries.inspect(|&entry| self.side.costs[entry] = cost));
                        self.cones.push((self.members.len(), cost));
                    }
                }
            }
            Pieces::Ball(radius) => self.add_cone(range.clone(), Terms::ball(range, radius, emphasis as f64)),
        }
    }

    /// Adds a piece that is one cone on the last coordinates.
    pub fn add_cone(&mut self, range: Range<usize>, cone: Terms) {
        self.side.costs[range].fill(0.0);
        self.side.pieces.push(Box::new(cone));
        self.side.is_linear = false;
    }

    #[inline]
    pub fn add_entry(&mut self, entry: usize, function: Kinked) {
        self.add_entries(entry..entry + 1, function);
    }

    #[inline]
    fn add_entries(&mut self, range: Range<usize>, function: Kinked) {
        match &mut self.pending {
            Some((entries, same)) if entries.end == range.start && *same == function => entries.end = range.end,
            _ => {
                self.add_pending();
                self.pending = Some((range, function));
            }
        }
    }

    /// A function of one coordinate is the infimal convolution of its smooth segments, each measured from its end that
    /// is nearest to the origin.
    fn add_pending(&mut self) {
        let Some((entries, Kinked { zone, slopes, curvature, bounds })) = self.pending.take() else { return };
        let lower = if slopes[0] < INFINITY { bounds[0] } else { bounds[0].max(zone[0]) };
        let upper = if slopes[1] < INFINITY { bounds[1] } else { bounds[1].min(zone[1]) };
        let [low, high] = [0, 1].map(|end| if slopes[end] > 0.0 { zone[end] } else { WHOLE_LINE[end] });
        let [low, high] = [low, high].map(|kink| kink.max(lower).min(upper));
        let origin = 0.0_f64.max(low).min(high);
        if origin != 0.0 {
            let outside = [zone[0] - origin, origin - zone[1]];
            let linear: f64 = (0..2).filter(|&end| outside[end] > 0.0).map(|end| slopes[end] * outside[end]).sum();
            self.side.origin[entries.clone()].fill(origin);
            self.side.constant += entries.len() as f64 * (linear + 0.5 * curvature * origin * origin);
        }
        let segments = [([lower, low], low, -slopes[0]), ([low, high], origin, 0.0), ([high, upper], high, slopes[1])];
        let mut steepest = None;
        for (place, (ends, anchor, slope)) in segments.into_iter().enumerate().filter(|(_, (e, ..))| e[0] < e[1]) {
            let (is_finite, cost) = (ends.map(f64::is_finite), slope + curvature * anchor);
            let is_part = is_finite[0] != is_finite[1] && ends.contains(&anchor);
            let batch = self.batch(Kind { place, is_finite, is_part, curvature });
            if is_part || ends == WHOLE_LINE {
                batch.entries.extend(entries.clone());
                batch.costs.resize(batch.entries.len(), cost.abs());
            } else {
                batch.segments.extend(entries.clone().map(|entry| Segment { entry, ends, anchor, cost }));
            }
            steepest = Some(cost.abs().max(steepest.unwrap_or(0.0)));
        }
        self.side.costs[entries].fill(steepest.unwrap_or(INFINITY));
    }

    fn batch(&mut self, kind: Kind) -> &mut Batch {
        let place = self.batches.iter().position(|(own, _)| *own == kind).unwrap_or_else(|| {
            self.batches.push((kind, Batch::default()));
            self.batches.len() - 1
        });
        &mut self.batches[place].1
    }

    pub fn finish(mut self) -> Side {
        self.add_pending();
        let Self { mut side, batches, members, cones, cone_kind: (ridge, has_floors), .. } = self;
        for (Kind { is_finite, is_part, curvature, .. }, Batch { entries, costs, segments }) in batches {
            side.is_linear &= curvature == 0.0;
            side.pieces.push(if is_part {
                Box::new(Parts::new(entries, if is_finite[0] { 1.0 } else { -1.0 }, costs, curvature))
            } else if segments.is_empty() {
                side.free.extend(entries.iter().filter(|_| curvature == 0.0));
                Box::new(Smooth::new(entries, curvature))
            } else {
                Box::new(Ranges::new(segments, curvature))
            });
        }
        if !cones.is_empty() {
            let starts = [0].into_iter().chain(cones.iter().map(|cone| cone.0));
            side.groups =
                Rc::new(Groups::new(starts.zip(&cones).map(|(at, cone)| members[at..cone.0].iter().copied())));
            let costs = cones.iter().map(|cone| cone.1).collect();
            side.pieces.push(Box::new(Terms::new(Rc::clone(&side.groups), costs, ridge, has_floors)));
            side.is_linear = false;
        }
        side
    }
}

/// level · weight, where an infinite weight stays so at a level of 0.
pub fn cost_of(weight: f64, level: f64) -> f64 {
    if weight < INFINITY { level * weight } else { weight }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_origin_is_the_point_of_least_cost() {
        let mut builder = Builder::new(5);
        let all = [[-1.0, 2.0], [0.5, INFINITY], [-INFINITY, -3.0], [4.0, 4.0], WHOLE_LINE];
        all.into_iter().enumerate().for_each(|(j, bounds)| builder.add_entry(j, Kinked::absolute(1.0, 2.0, bounds)));
        let side = builder.finish();
        assert_eq!(side.origin, [0.0, 0.5, -3.0, 4.0, 0.0]);
        assert_eq!(side.constant, 0.75 + 12.0 + 20.0);
        assert_eq!(side.costs, [1.0, 2.0, 7.0, INFINITY, 1.0]);
    }

    #[test]
    fn only_a_coordinate_without_cost_or_bound_is_free() {
        let mut builder = Builder::new(4);
        let all = [(0.0, WHOLE_LINE), (0.0, [0.0, INFINITY]), (1.0, WHOLE_LINE), (INFINITY, WHOLE_LINE)];
        all.into_iter()
            .enumerate()
            .for_each(|(j, (cost, ends))| builder.add_entry(j, Kinked::absolute(cost, 0.0, ends)));
        let side = builder.finish();
        assert!(side.is_linear && side.free == [0]);
    }
}
