//! Sums over the neighbours of some items, for several walks at once.

use std::cell::Cell;

use super::neighbours::Tie;
use crate::matrix::kernels::Kernels;

/// A number for each walk, padded to one vector.
pub(super) type Lanes = [f32; 8];

/// The items that were met stand together, in order of meeting, so that their sums stay in cache.
#[derive(Default)]
pub(super) struct Walker {
    /// Each item's place in `met` and `sums`. Place 0 is that of an item that was not met.
    places: Vec<u32>,
    met: Vec<u32>,
    sums: Vec<Lanes>,
    count: usize,
}

thread_local! {
    /// Kept from one user to the next, since fresh pages would cost more than the walks.
    static SPARE: Cell<Walker> = Cell::default();
}

impl Walker {
    /// Lends `work` a walker that has met none of the `items`.
    pub fn with<T>(items: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        // A panic would leave sums behind, so the walker is put back only once it is clean.
        let mut walker = SPARE.take();
        if walker.places.len() < items {
            walker =
                Self { places: vec![0; items], met: vec![0; items + 1], sums: vec![[0.0; 8]; items + 1], count: 0 };
        }
        let found = work(&mut walker);
        walker.met[1..=walker.count].iter().for_each(|&item| walker.places[item as usize] = 0);
        walker.sums[..=walker.count].fill([0.0; 8]);
        SPARE.set(Self { count: 0, ..walker });
        found
    }

    /// Adds to each neighbour `linear` times its weight, and `square` times the square of its weight.
    pub fn step(&mut self, ties: &[Tie], linear: Lanes, square: Lanes) {
        let (places, met, sums) = (&mut self.places[..], &mut self.met[..], &mut self.sums[..]);
        let mut count = self.count as u32;
        self.count = Kernels::best().vectorize(
            #[inline(always)]
            move || {
                for &Tie { item, weight } in ties {
                    // Without a branch, which would be taken at random.
                    let is_new = u32::from(places[item as usize] == 0);
                    count += is_new;
                    let place = places[item as usize] + is_new * count;
                    (places[item as usize], met[place as usize]) = (place, item);
                    let before = sums[place as usize];
                    sums[place as usize] =
                        std::array::from_fn(|walk| before[walk] + weight * (linear[walk] + weight * square[walk]));
                }
                count as usize
            },
        );
    }

    pub fn met(&self) -> &[u32] {
        &self.met[1..=self.count]
    }

    /// One walk's sum for each item that was met.
    pub fn sums(&self, walk: usize) -> Vec<f32> {
        self.sums[1..=self.count].iter().map(|sums| sums[walk]).collect()
    }
}
