//! Groups of coordinates that each form the tail of a second-order cone (t, ξ), whose dual point is (z, −q).
//!
//! A term at the cost c t + ½ ridge · t² has z = c + ridge · t. The ball of a noise bound has t = σ. Both are one
//! equation α t − β z + γ = 0 between the heads. Under a sign constraint, each coordinate also has a *floor* ξ ≥ 0,
//! whose slack adds to its correlation. The floors' variables follow those of the cones.

use std::ops::Range;
use std::rc::Rc;

use super::cone::{self, tail_dot};
use super::piece::{Face, Offsets, Pair, Piece, Start, Surroundings, rate, recentring, stays};
use crate::linalg::blocks::{Blocks, Groups, Span};
use crate::linalg::vector::{larger, map_pairs, update};

pub struct Terms {
    groups: Rc<Groups>,
    /// α and β.
    heads: (f64, f64),
    /// γ for each group.
    costs: Vec<f64>,
    has_floors: bool,
    /// Whether it is one cone on the last coordinates, and so the span of their response.
    is_span: bool,
    /// The product of each cone is this multiple of μ.
    emphasis: f64,
    point: Pair,
    /// The w of each cone.
    scalings: Vec<f64>,
    /// Each cone's response across w₁ and along it, floors aside.
    responses: Vec<(f64, f64)>,
    /// For each cone, what the equation of its heads lacks, and then the errors in its correlations.
    residual: Vec<f64>,
}

impl Terms {
    pub fn new(groups: Rc<Groups>, costs: Vec<f64>, ridge: f64, has_floors: bool) -> Self {
        let len = groups.count() + groups.members.len();
        let (scalings, residual, responses) = (vec![0.0; len], vec![0.0; len], vec![(0.0, 0.0); costs.len()]);
        Self {
            groups,
            heads: (ridge, 1.0),
            costs,
            has_floors,
            is_span: false,
            emphasis: 1.0,
            point: Pair::default(),
            scalings,
            responses,
            residual,
        }
    }

    /// ‖ξ‖ ≤ `radius` on the last coordinates. Its barrier counts `emphasis` times: as one among thousands, it would
    /// let the residual come so near to the sphere that it could only creep along it.
    pub fn ball(coordinates: Range<usize>, radius: f64, emphasis: f64) -> Self {
        Self { heads: (1.0, 0.0), emphasis, ..Self::beyond_ball(coordinates, radius) }
    }

    /// Half the squared distance from that ball, which is the least ½ (t − `radius`)².
    pub fn beyond_ball(coordinates: Range<usize>, radius: f64) -> Self {
        Self { is_span: true, ..Self::new(Rc::new(Groups::new([coordinates])), vec![-radius], 1.0, false) }
    }

    fn is_ball(&self) -> bool {
        self.heads.1 == 0.0
    }

    /// The position of the first floor.
    fn floors(&self) -> usize {
        self.scalings.len()
    }
}

/// Calls `visit(group, positions of its cone, positions of its members)`.
#[inline(always)]
fn for_cones(groups: &Groups, mut visit: impl FnMut(usize, Range<usize>, Range<usize>)) {
    groups.for_each(
        #[inline(always)]
        |group, at| visit(group, at.start + group..at.end + group + 1, at),
    );
}

impl Piece for Terms {
    fn start(&mut self, &Start { values, units, shift, least_slack }: &Start) {
        let (mut cones, mut floors) = (Pair::default(), Pair::default());
        self.groups.for_each(|group, at| {
            let (members, cost, head) = (&self.groups.members[at], self.costs[group], cones.primal.len());
            let unit = members.iter().map(|&j| units[j]).fold(0.0, larger);
            cones.primal.resize(head + 1 + members.len(), 0.0);
            cones.dual.resize(cones.primal.len(), 0.0);
            let (primal, share) = (&mut cones.primal[head..], (members.len() as f64).sqrt().recip());
            if self.is_ball() {
                (primal[0], cones.dual[head]) = (-cost, self.emphasis * shift * least_slack / -cost);
                return;
            }
            for (tail, &j) in primal[1..].iter_mut().zip(members) {
                *tail = if self.has_floors { values[j].max(0.0) + share * shift / unit } else { values[j] };
            }
            primal[0] = tail_dot(primal, primal).sqrt() + 2.0 * shift / unit;
            cones.dual[head] = (cost + self.heads.0 * primal[0]).max(least_slack * unit);
            if self.has_floors {
                floors.primal.extend(&primal[1..]);
                floors.dual.resize(floors.primal.len(), cones.dual[head]);
            }
        });
        self.point = Pair { primal: [cones.primal, floors.primal].concat(), dual: [cones.dual, floors.dual].concat() };
    }

    fn point(&self) -> &Pair {
        &self.point
    }

    fn point_mut(&mut self) -> &mut Pair {
        &mut self.point
    }

    fn cost(&self) -> f64 {
        if self.is_span {
            return 0.5 * self.heads.1 * (self.point.primal[0] + self.costs[0]).powi(2);
        }
        let mut sum = 0.0;
        for_cones(&self.groups, |group, cone, _| {
            let head = self.point.primal[cone.start];
            sum += (self.costs[group] + 0.5 * self.heads.0 * head) * head;
        });
        sum
    }

    fn add_values(&self, values: &mut [f64]) {
        for_cones(&self.groups, |_, cone, at| {
            self.groups.members[at].iter().zip(&self.point.primal[cone][1..]).for_each(|(&j, tail)| values[j] += tail);
        });
    }

    fn linearize(&mut self, at: &Surroundings, response: &mut Blocks) -> f64 {
        let ((alpha, beta), floors, is_span, mut error) = (self.heads, self.floors(), self.is_span, 0.0);
        let Self { groups, point, costs, has_floors, .. } = &*self;
        let mut span = Span { gain: 0.0, vector: vec![0.0; if is_span { groups.members.len() } else { 0 }] };
        let (gains, vectors) = match is_span {
            true => (std::slice::from_mut(&mut span.gain), &mut span.vector),
            false => (&mut response.gains[..], &mut response.vectors),
        };
        let (mut scalings, mut residual) = (vec![0.0; floors], vec![0.0; floors]);
        let mut responses = Vec::with_capacity(costs.len());
        for_cones(
            groups,
            #[inline(always)]
            |group, cone, place| {
                let (primal, dual) = (&point.primal[cone.clone()], &point.dual[cone.clone()]);
                let (w, residual) = (&mut scalings[cone.clone()], &mut residual[cone]);
                let across = cone::scale(primal, dual, w);
                let square = tail_dot(w, w).max(f64::MIN_POSITIVE);
                let radial = across * (1.0 + 2.0 * square);
                let along = (beta * radial + alpha * across * across) / (beta + alpha * radial);
                responses.push((across, along));
                let (members, vector) = (&groups.members[place.clone()], &mut vectors[place.clone()]);
                residual[0] = beta * dual[0] - alpha * primal[0] - costs[group];
                error = larger(error, beta * residual[0].abs() / at.scales[members[0]]);
                // The floors stiffen the cone: the inverses of their responses add up.
                let mut denominator = 0.0;
                for (k, &j) in members.iter().enumerate() {
                    let (mut own, mut slack) = (across, 0.0);
                    if *has_floors {
                        slack = point.dual[floors + place.start + k];
                        let stiffness = slack / primal[1 + k];
                        own = (across.recip() + stiffness).recip();
                        denominator += w[1 + k].powi(2) * own * (stiffness + along.recip());
                    }
                    (response.diagonal[j], vector[k]) = (own, own * w[1 + k]);
                    residual[1 + k] = at.correlations[j] + slack + dual[1 + k];
                    error = larger(error, residual[1 + k].abs() / at.scales[j]);
                }
                let denominator = if *has_floors { denominator * along } else { square * across };
                gains[group] = if square > f64::EPSILON { (along - across) / across / denominator } else { 0.0 };
            },
        );
        if is_span {
            response.span = Some(span);
        }
        (self.scalings, self.residual, self.responses) = (scalings, residual, responses);
        error
    }

    fn add_offsets(&self, change: &[f64], offsets: &mut Offsets) {
        let ((alpha, beta), floors, mut shifts) = (self.heads, self.floors(), vec![0.0; self.floors()]);
        for_cones(
            &self.groups,
            #[inline(always)]
            |group, cone, at| {
                let (w, residual) = (&self.scalings[cone.clone()], &self.residual[cone.clone()]);
                let ((across, along), shift) = (self.responses[group], &mut shifts[cone.clone()]);
                cone::shift(w, &self.point.dual[cone.clone()], &change[cone], shift);
                let dual_head = (alpha * shift[0] - residual[0]) / (alpha * across * (2.0 * w[0] * w[0] - 1.0) + beta);
                shift.iter_mut().zip(w).for_each(|(shift, u)| *shift -= 2.0 * across * w[0] * dual_head * u);
                let members = self.groups.members[at.clone()].iter().enumerate();
                if !self.has_floors {
                    return members.for_each(|(k, &j)| {
                        (offsets.values[j], offsets.correlations[j]) = (shift[1 + k], residual[1 + k])
                    });
                }
                let radial = tail_dot(w, shift) / tail_dot(w, w).max(f64::MIN_POSITIVE);
                for (k, &j) in members {
                    let (floor, radial) = (floors + at.start + k, radial * w[1 + k]);
                    let own = (shift[1 + k] - radial) / across + radial / along;
                    offsets.correlations[j] = residual[1 + k] + own + change[floor] / self.point.primal[floor];
                }
            },
        );
    }

    fn direction(&self, change: &[f64], values: &[f64], correlations: &[f64]) -> Pair {
        let ((alpha, beta), floors, point) = (self.heads, self.floors(), &self.point);
        let (mut primal, mut dual) = (vec![0.0; change.len()], vec![0.0; change.len()]);
        for_cones(
            &self.groups,
            #[inline(always)]
            |_, cone, at| {
                let (head, mut rest) = (cone.start, change[cone.start]);
                for ((tail, &j), floor) in (head + 1..).zip(&self.groups.members[at.clone()]).zip(floors + at.start..) {
                    (primal[tail], dual[tail]) = (values[j], -correlations[j] - self.residual[tail]);
                    if self.has_floors {
                        primal[floor] = values[j];
                        dual[floor] = (change[floor] - point.dual[floor] * values[j]) / point.primal[floor];
                        dual[tail] -= dual[floor];
                    }
                    rest -= point.dual[tail] * primal[tail] + point.primal[tail] * dual[tail];
                }
                // The head of the product needs no scaling, so the distances to the boundary keep all their digits.
                let (t, z, lack) = (point.primal[head], point.dual[head], self.residual[head]);
                let inverse = (beta * z + alpha * t).recip();
                (primal[head], dual[head]) = ((beta * rest + t * lack) * inverse, (alpha * rest - z * lack) * inverse);
            },
        );
        Pair { primal, dual }
    }

    fn mark_face(&self, direction: &Pair, face: &mut Face) {
        let point = &self.point;
        for_cones(&self.groups, |_, cone, at| {
            let is_used = self.is_span
                || direction.primal[cone.start] / point.primal[cone.start]
                    > cone::growth(&point.dual[cone.clone()], &direction.dual[cone]);
            for (&j, floor) in self.groups.members[at.clone()].iter().zip(self.floors() + at.start..) {
                face.basic[j] = f64::from(is_used && (!self.has_floors || stays(point, direction, floor)));
            }
        });
    }

    fn degree(&self) -> usize {
        self.emphasis as usize * self.costs.len() + self.point.dual.len() - self.floors()
    }

    fn products(&self, Pair { primal, dual }: &Pair) -> Vec<f64> {
        let mut products = map_pairs(primal, dual, |primal, dual| primal * dual);
        for_cones(
            &self.groups,
            #[inline(always)]
            |_, at, _| {
                cone::product(&self.scalings[at.clone()], &primal[at.clone()], &dual[at.clone()], &mut products[at])
            },
        );
        products
    }

    fn add_centre(&self, products: &mut [f64], target: f64) {
        for_cones(&self.groups, |_, cone, _| products[cone.start] += self.emphasis * target);
        products[self.floors()..].iter_mut().for_each(|product| *product += target);
    }

    fn add_recentring(&self, change: &mut [f64], products: &[f64], band: (f64, f64)) {
        let own = (self.emphasis * band.0, self.emphasis * band.1);
        for_cones(
            &self.groups,
            #[inline(always)]
            |_, at, _| cone::add_recentring(&mut change[at.clone()], &products[at], own),
        );
        let floors = self.floors();
        update(&mut change[floors..], &products[floors..], move |change, product| change + recentring(product, band));
    }

    fn rates(&self, direction: &Pair) -> (f64, f64) {
        let largest = |point: &[f64], change: &[f64]| {
            let mut largest = rate(&point[self.floors()..], &change[self.floors()..]);
            for_cones(
                &self.groups,
                #[inline(always)]
                |_, at, _| largest = larger(largest, cone::rate(&point[at.clone()], &change[at])),
            );
            largest
        };
        (largest(&self.point.primal, &direction.primal), largest(&self.point.dual, &direction.dual))
    }
}
