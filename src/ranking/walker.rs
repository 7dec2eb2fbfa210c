//! Sums over the neighbours of some items, for several walks at once.

use std::cell::Cell;

use super::neighbours::Tie;
use crate::matrix::kernels::{Kernels, columns_of, prefetched};

/// A number for each of the walks that start from a user's choices. They fill one short vector.
pub(super) type Lanes = [f32; 4];

const UNMET: u32 = u32::MAX;
/// A graph is in no near cache, so ties are asked for this many starts before they are followed.
const STARTS_AHEAD: usize = 2;

/// The items that the walks meet stand together, in order of meeting, so that their sums stay in cache.
pub(super) struct Walker {
    items: usize,
    /// `None` where all count as met from the start, in their own order.
    met: Option<Met>,
}

struct Met {
    items: Vec<u32>,
    /// Each item's place among those.
    places: Vec<u32>,
}

thread_local! {
    /// Places that are all unmet, kept from one user to the next, since fresh pages would cost more than the walks.
    static SPARE: Cell<Vec<u32>> = Cell::default();
}

impl Walker {
    /// For about this many `ties` among this many `items`. Also returns the places of the user's `own` items.
    pub fn new(items: usize, ties: usize, own: &[u32]) -> (Self, Vec<u32>) {
        // Among many ties, sums for every item cost less than a place to look up at each tie.
        if ties > items {
            return (Self { items, met: None }, own.to_vec());
        }
        let mut places = SPARE.take();
        places.resize(items.max(places.len()), UNMET);
        own.iter().zip(0..).for_each(|(&item, place)| places[item as usize] = place);
        (Self { items, met: Some(Met { items: own.to_vec(), places }) }, (0..own.len() as u32).collect())
    }

    /// How many items have been met.
    pub fn len(&self) -> usize {
        self.met.as_ref().map_or(self.items, |met| met.items.len())
    }

    pub fn item_at(&self, place: u32) -> u32 {
        self.met.as_ref().map_or(place, |met| met.items[place as usize])
    }

    /// The items that were met, or `None` for all in their own order.
    pub fn into_met(self) -> Option<Vec<u32>> {
        let Met { items, mut places } = self.met?;
        items.iter().for_each(|&item| places[item as usize] = UNMET);
        SPARE.set(places);
        Some(items)
    }

    /// Each walk's sum for each item that has been met. A start adds to each neighbour its first lanes times the
    /// tie's weight, and its second times the square of that.
    pub fn walk_together(&mut self, starts: &[(&[Tie], [Lanes; 2])]) -> [Vec<f32>; 4] {
        Kernels::best().vectorize(
            #[inline(always)]
            || {
                let sums = self.walk(
                    starts,
                    #[inline(always)]
                    |sum: Lanes, weight, [linear, square]| {
                        std::array::from_fn(|walk| sum[walk] + weight * (linear[walk] + weight * square[walk]))
                    },
                );
                columns_of(&sums)
            },
        )
    }

    /// One walk's sum for each item that has been met. A start adds to each neighbour its number times the tie's weight.
    pub fn walk_alone(&mut self, starts: &[(&[Tie], f32)]) -> Vec<f32> {
        self.walk(starts, |sum: f32, weight, step| sum + weight * step)
    }

    #[inline(always)]
    fn walk<Sum: Copy + Default, Step: Copy>(
        &mut self,
        starts: &[(&[Tie], Step)],
        add: impl Fn(Sum, f32, Step) -> Sum,
    ) -> Vec<Sum> {
        let starts_in_turn = prefetched(starts.iter().copied(), STARTS_AHEAD);
        let Some(Met { items, places }) = &mut self.met else {
            let mut sums = vec![Sum::default(); self.items];
            for (ties, step) in starts_in_turn {
                // Four at a time leave the loop's own steps a smaller share.
                let (fours, rest) = ties.as_chunks::<4>();
                let mut follow = |Tie { item, weight }| sums[item as usize] = add(sums[item as usize], weight, step);
                fours.iter().for_each(|&four| four.into_iter().for_each(&mut follow));
                rest.iter().copied().for_each(follow);
            }
            return sums;
        };
        let mut count = items.len() as u32;
        let room = self.items.min(items.len() + starts.iter().map(|(ties, _)| ties.len()).sum::<usize>()) + 1;
        items.resize(room, 0);
        let (mut sums, met, places) = (vec![Sum::default(); room], &mut items[..], &mut places[..]);
        for (ties, step) in starts_in_turn {
            for &Tie { item, weight } in ties {
                // Without a branch, which would be taken at random.
                let known = places[item as usize];
                let place = known.min(count);
                (places[item as usize], met[count as usize]) = (place, item);
                count += u32::from(known == UNMET);
                sums[place as usize] = add(sums[place as usize], weight, step);
            }
        }
        items.truncate(count as usize);
        sums.truncate(count as usize);
        sums
    }
}
