//! The shapes of a convolution.

use crate::operator::Picks;
use crate::runtime::error::Error;
use crate::runtime::memory;

/// Each list has an entry for each axis.
#[derive(Clone)]
pub struct Window {
    pub signal: Vec<usize>,
    pub kernel: Vec<usize>,
    pub result: Vec<usize>,
    /// Where the result starts in the full convolution.
    pub start: Vec<usize>,
    pub boundary: Boundary,
}

/// What the signal is beyond its ends.
#[derive(Clone, Copy, PartialEq)]
pub enum Boundary {
    Zero,
    Periodic,
    /// Each end is a mirror, half a step beyond the last entry.
    Mirror,
}

/// The index along each axis of a row-major position.
pub fn unravel(mut position: usize, shape: &[usize], index: &mut [usize]) {
    for (index, len) in index.iter_mut().zip(shape).rev() {
        (*index, position) = (position % len, position / len);
    }
}

impl Window {
    /// For kernel entry `tap`: how far ahead of a result its signal entry lies along each axis.
    pub(super) fn shifts(&self, tap: usize) -> Vec<isize> {
        let mut index = vec![0; self.kernel.len()];
        unravel(tap, &self.kernel, &mut index);
        self.start.iter().zip(index).map(|(&start, t)| start as isize - t as isize).collect()
    }

    /// The result that a tap with these `shifts` takes the signal's entry at `index` to, if any.
    pub(super) fn row(&self, index: &[usize], shifts: &[isize]) -> Option<usize> {
        index.iter().zip(shifts).zip(&self.result).try_fold(0, |position, ((&j, shift), &len)| {
            let i = j as isize - shift;
            let i = if self.boundary == Boundary::Periodic { i.rem_euclid(len as isize) } else { i };
            (0..len as isize).contains(&i).then(|| position * len + i as usize)
        })
    }

    /// The last axis that the kernel extends along.
    pub(super) fn last_axis(&self) -> usize {
        self.kernel.iter().rposition(|&len| len > 1).unwrap_or(0)
    }

    /// The window on a signal with its mirror images attached, and the map that attaches them to numbers of this width.
    pub(super) fn unfolded(&self, width: usize) -> Result<(Self, Picks), Error> {
        let start: Vec<usize> = self.kernel.iter().map(|taps| taps - 1).collect();
        let signal: Vec<usize> = self.result.iter().zip(&start).map(|(len, reach)| len + reach).collect();
        let size: f64 = signal.iter().map(|&len| len as f64).product();
        memory::ensure(4.0 * width as f64 * size, "the signal with its mirror images")?;
        let mut sources = vec![0];
        for (axis, (&len, &wide)) in self.signal.iter().zip(&signal).enumerate() {
            let lead = (start[axis] - self.start[axis]) as isize;
            let turn = |i: usize| (i as isize - lead).rem_euclid(2 * len as isize) as usize;
            let mirrored = |i: usize| turn(i).min(2 * len - 1 - turn(i));
            sources = (0..sources.len() * wide).map(|i| sources[i / wide] * len + mirrored(i % wide)).collect();
        }
        let (columns, rows) = (width * self.signal.iter().product::<usize>(), width * sources.len());
        let parts = (0..rows).map(|i| sources[i / width] * width + i % width).collect();
        let inside = Self { signal, start, boundary: Boundary::Zero, ..self.clone() };
        Ok((inside, Picks::new(columns, parts, vec![1.0; rows])?))
    }
}
