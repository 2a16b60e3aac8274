//! Orders things that depend on one another, and finds their cycles. Chains can be as long as the file, so nothing
//! here recurses.

use std::collections::BTreeMap;

/// Each node's edges: where one leads, and its label.
pub(super) struct Graph<N, L>(BTreeMap<N, Vec<(N, L)>>);

impl<N, L> Default for Graph<N, L> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<N: Copy + Ord, L> Graph<N, L> {
    pub fn add(&mut self, from: N, to: N, label: L) {
        self.0.entry(from).or_default().push((to, label));
    }

    pub fn edges(&self, from: N) -> &[(N, L)] {
        self.0.get(&from).map_or(&[], Vec::as_slice)
    }

    /// The nodes, each after those that it leads to. A cycle is reported as its nodes, each with the edge that leaves it.
    pub fn sorted(&self, mut cycle: impl FnMut(&[(N, &L)])) -> Vec<N> {
        let mut order = Vec::new();
        // A node's place on the path, or none once it is sorted.
        let mut seen: BTreeMap<N, Option<usize>> = BTreeMap::new();
        for &start in self.0.keys() {
            if seen.contains_key(&start) {
                continue;
            }
            seen.insert(start, Some(0));
            let mut stack = vec![(start, self.edges(start).iter())];
            let mut path = Vec::new();
            while let Some(depth) = stack.len().checked_sub(1)
                && let Some((node, edges)) = stack.last_mut()
            {
                path.truncate(depth);
                let Some((next, label)) = edges.next() else {
                    seen.insert(*node, None);
                    order.push(*node);
                    stack.pop();
                    continue;
                };
                path.push((*node, label));
                match seen.get(next) {
                    Some(Some(place)) => cycle(path.get(*place..).unwrap_or_default()),
                    Some(None) => {}
                    None => {
                        seen.insert(*next, Some(depth + 1));
                        stack.push((*next, self.edges(*next).iter()));
                    }
                }
            }
        }
        order
    }

    /// A cycle as `a → b → a`, from its nodes that have a name.
    pub fn spell(cycle: &[(N, &L)], name: impl Fn(N) -> Option<String>) -> String {
        const SHOWN: usize = 8;
        let mut names: Vec<String> = cycle.iter().filter_map(|(node, _)| name(*node)).take(SHOWN + 1).collect();
        if let Some(past) = names.get_mut(SHOWN) {
            "…".clone_into(past);
        }
        names.extend(names.first().cloned());
        names.join(" → ")
    }
}
