//! Where half the spectrum of a real signal holds each frequency.
//!
//! The last transformed axis is cut after its middle. Its two edges still have both of each pair k and −k, of which the
//! earlier counts.

use super::grid::Grid;
use crate::runtime::error::Error;
use crate::runtime::memory;

pub struct Folding {
    /// The length and the stride of the halved axis.
    pub(super) len: usize,
    pub(super) inner: usize,
    /// For each index along the axes before it, the index of the opposite frequency.
    pub(super) opposites: Vec<usize>,
}

/// The frequencies of a line that are their own opposites.
pub(super) fn edges(len: usize) -> impl Iterator<Item = usize> {
    [0].into_iter().chain(len.is_multiple_of(2).then_some(len / 2))
}

impl Folding {
    pub fn new(grid: &Grid) -> Result<Self, Error> {
        let ((len, inner), mut opposites) = (grid.passes().next().unwrap_or((1, grid.size())), vec![0]);
        memory::ensure(2.0 * (grid.size() / (len * inner)) as f64, "the list of the opposite frequencies")?;
        for (axis, &n) in grid.shape[..grid.axes.first().copied().unwrap_or(0)].iter().enumerate() {
            let opposite = move |k: usize| if grid.axes.contains(&axis) { (n - k) % n } else { k };
            opposites = (0..opposites.len() * n).map(|index| opposites[index / n] * n + opposite(index % n)).collect();
        }
        Ok(Self { len, inner, opposites })
    }

    /// The row that holds a real coordinate of the whole spectrum, and the sign that it has there.
    pub fn held(&self, coordinate: usize) -> (usize, f64) {
        let (len, half, stride) = (self.len, self.len / 2 + 1, 2 * self.inner);
        let (slab, k, rest) = (coordinate / stride / len, coordinate / stride % len, coordinate % stride);
        let opposite = self.opposites[slab];
        if if k == 0 || 2 * k == len { slab <= opposite } else { k < half } {
            return ((slab * half + k) * stride + rest, 1.0);
        }
        ((opposite * half + (len - k) % len) * stride + rest, if rest % 2 == 1 { -1.0 } else { 1.0 })
    }

    /// [`Self::on_edges`], clearing the later of each pair.
    pub(super) fn tidy(&self, spectrum: &mut [f64], own_opposite: impl Fn(&mut [f64; 2])) {
        self.on_edges(spectrum, |entry| *entry = [0.0; 2], own_opposite);
    }

    /// Calls `later` on the later of each opposite pair, and `own_opposite` on the frequencies that have none.
    pub(super) fn on_edges(
        &self,
        spectrum: &mut [f64],
        later: impl Fn(&mut [f64; 2]),
        own_opposite: impl Fn(&mut [f64; 2]),
    ) {
        let entries = spectrum.as_chunks_mut::<2>().0;
        for (slab, &opposite) in self.opposites.iter().enumerate().filter(|&(slab, &opposite)| slab >= opposite) {
            for k in edges(self.len) {
                let entries = &mut entries[(slab * (self.len / 2 + 1) + k) * self.inner..][..self.inner];
                if slab == opposite {
                    entries.iter_mut().for_each(&own_opposite)
                } else {
                    entries.iter_mut().for_each(&later)
                }
            }
        }
    }
}
