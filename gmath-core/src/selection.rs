//! Order statistics of a few numbers. Short lists go through one fixed network in every engine, so
//! that signed zeros come out alike. A NaN would corrupt the network, so it goes in as infinity, and the
//! last ranks are NaN afterwards, one for each.

/// The longest list that is sorted by a network.
pub const LONGEST_NETWORK: usize = 49;

/// Calls `exchange(low, high)` for each comparator of Batcher's merge-exchange sort of `count` items.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn sorting_network(count: usize, mut exchange: impl FnMut(usize, usize)) {
    let top = count.next_power_of_two() / 2;
    let halvings = |from: usize| {
        std::iter::successors(Some(from), |bit| Some(bit / 2)).take_while(|&bit| bit > 0)
    };
    for bit in halvings(top) {
        let merges = halvings(top).take_while(|&span| span > bit).map(|span| (span - bit, bit));
        for (distance, wanted) in [(bit, 0)].into_iter().chain(merges) {
            for low in (0..count.saturating_sub(distance)).filter(|low| low & bit == wanted) {
                exchange(low, low + distance);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sorts_every_list_of_zeros_and_ones() {
        for count in 1..=13 {
            for bits in 0..1_u32 << count {
                let mut items: Vec<_> = (0..count).map(|k| bits >> k & 1).collect();
                super::sorting_network(count, |low, high| {
                    if items[low] > items[high] {
                        items.swap(low, high);
                    }
                });
                assert!(items.is_sorted(), "{bits:b}");
            }
        }
    }
}
