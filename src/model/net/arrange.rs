//! Gives every node a position: columns in the order in which tokens flow, from left to right.

use std::collections::VecDeque;

use hashbrown::HashSet;

use super::{Arc, ArcKind, Net, Point, algebra::integer};

const COLUMN_WIDTH: f64 = 70.0;
const NODE_HEIGHT: f64 = 64.0;
const LANE_HEIGHT: f64 = 12.0;
const MARGIN: f64 = 60.0;
const SWEEPS: usize = 13;

/// Long arcs get a lane through each column that they cross, up to this many in all.
const MOST_LANES: usize = 100_000;

impl Net {
    /// Keeps a saved layout, and puts the nodes that it lacks in rows below. Tells whether there
    /// was none.
    pub fn arrange(&mut self) -> bool {
        let saved: Vec<Point> = self.positions().filter_map(|position| *position).collect();
        let distinct: HashSet<[i64; 2]> = saved
            .iter()
            .map(|point| point.map(|pixels| pixels as i64))
            .collect();

        // Generators put all nodes on one spot.
        if saved.is_empty() || distinct.len() * 4 < saved.len() * 3 {
            self.lay_out();
            return true;
        }

        let points = || {
            saved
                .iter()
                .chain(self.arcs.iter().flat_map(|arc| &arc.bends))
        };
        let left = points().map(|point| point[0]).fold(f64::INFINITY, f64::min);
        let [right, bottom] =
            [0, 1].map(|axis| points().map(|point| point[axis]).fold(f64::MIN, f64::max));
        let per_row = (((right - left) / COLUMN_WIDTH) as usize).max(6);
        for (index, position) in self
            .positions()
            .filter(|position| position.is_none())
            .enumerate()
        {
            let row = (index / per_row + 1) as f64;
            let column = (index % per_row) as f64;
            *position = Some([left + column * COLUMN_WIDTH, bottom + row * NODE_HEIGHT]);
        }
        false
    }

    /// Those of the places, then those of the transitions. Nodes are numbered in this order.
    fn positions(&mut self) -> impl Iterator<Item = &mut Option<Point>> {
        let places = self.places.iter_mut().map(|place| &mut place.position);
        places.chain(
            self.transitions
                .iter_mut()
                .map(|transition| &mut transition.position),
        )
    }

    fn tail_and_head(&self, arc: &Arc) -> [usize; 2] {
        let transition = self.places.len() + arc.transition;
        if arc.kind == ArcKind::Output {
            [transition, arc.place]
        } else {
            [arc.place, transition]
        }
    }

    /// A transition comes after all its inputs, where that is possible, and a place after its first
    /// feeder.
    fn columns(&self) -> Vec<usize> {
        let places = self.places.len();
        let nodes = self.places.len() + self.transitions.len();
        let mut next = vec![Vec::new(); nodes];
        let mut missing = vec![0usize; nodes];
        for arc in self
            .arcs
            .iter()
            .filter(|arc| matches!(arc.kind, ArcKind::Input | ArcKind::Output))
        {
            let [tail, head] = self.tail_and_head(arc);
            next[tail].push(head);
            missing[head] += 1;
        }

        let is_start = |&node: &usize| {
            missing[node] == 0 || node < places && integer(&self.places[node].initial) != Some(0)
        };
        let starts: Vec<usize> = (0..nodes).filter(is_start).collect();
        let mut ready = VecDeque::from(starts.clone());
        let mut waiting = VecDeque::new();
        let mut columns = vec![0usize; nodes];
        let mut is_fixed = vec![false; nodes];
        let mut unreached = 0..nodes;
        while let Some(node) = ready
            .pop_front()
            .or_else(|| waiting.pop_front())
            .or_else(|| unreached.next())
        {
            if std::mem::replace(&mut is_fixed[node], true) {
                continue;
            }
            for &head in next[node].iter().filter(|&&head| !is_fixed[head]) {
                columns[head] = columns[head].max(columns[node] + 1);
                missing[head] -= 1;
                if head < places || missing[head] == 0 {
                    &mut ready
                } else {
                    &mut waiting
                }
                .push_back(head);
            }
        }

        // A resource moves up to its first user.
        for node in starts.into_iter().filter(|&node| node < places) {
            columns[node] = next[node]
                .iter()
                .map(|&user| columns[user])
                .min()
                .unwrap_or(0)
                .saturating_sub(1);
        }
        columns
    }

    fn lay_out(&mut self) {
        let mut columns = self.columns();
        let nodes = columns.len();
        let mut neighbours = vec![Vec::new(); nodes];
        let mut lanes = Vec::new();
        for arc in &self.arcs {
            let [tail, head] = self.tail_and_head(arc);
            let from = columns[tail];
            let to = columns[head];
            let first = columns.len();
            if first - nodes + from.abs_diff(to) <= MOST_LANES {
                columns.extend(
                    (1..from.abs_diff(to))
                        .map(|step| if from < to { from + step } else { from - step }),
                );
            }
            neighbours.resize(columns.len(), Vec::new());

            let route: Vec<usize> = [tail]
                .into_iter()
                .chain(first..columns.len())
                .chain([head])
                .collect();
            for pair in route.windows(2) {
                neighbours[pair[0]].push(pair[1]);
                neighbours[pair[1]].push(pair[0]);
            }
            lanes.push(first..columns.len());
        }

        let heights = heights(&columns, &neighbours, nodes);
        let top = heights.iter().copied().fold(f64::INFINITY, f64::min);
        let point = |item: usize| {
            [
                MARGIN + COLUMN_WIDTH * columns[item] as f64,
                (MARGIN + heights[item] - top).round(),
            ]
        };
        self.positions()
            .enumerate()
            .for_each(|(node, position)| *position = Some(point(node)));
        self.arcs
            .iter_mut()
            .zip(lanes)
            .for_each(|(arc, lanes)| arc.bends = lanes.map(point).collect());
        self.transitions
            .iter_mut()
            .for_each(|transition| transition.rotation = 0.0);
    }
}

/// Draws each item towards its neighbours, column by column. Items from `nodes` on are lanes.
fn heights(columns: &[usize], neighbours: &[Vec<usize>], nodes: usize) -> Vec<f64> {
    let mut members = vec![Vec::new(); columns.iter().max().map_or(0, |last| last + 1)];
    columns
        .iter()
        .enumerate()
        .for_each(|(item, &column)| members[column].push(item));
    let mut heights = vec![0.0; columns.len()];
    for sweep in 0..SWEEPS {
        for step in 0..members.len() {
            let column = if sweep % 2 == 0 {
                step
            } else {
                members.len() - 1 - step
            };

            // The first sweeps look only backwards, which untangles; the last look both ways, which
            // evens out.
            let pulls = |other: &&usize| {
                sweep >= SWEEPS - 4 || (columns[**other] < column) == (sweep % 2 == 0)
            };
            let wish = |&item: &usize| {
                let pulling = neighbours[item].iter().filter(pulls);
                let (total, count) = pulling.fold((0.0, 0.0), |(total, count), &other| {
                    (total + heights[other], count + 1.0)
                });
                (
                    if count > 0.0 {
                        total / count
                    } else {
                        heights[item]
                    },
                    item,
                )
            };

            let mut wishes: Vec<(f64, usize)> = members[column].iter().map(wish).collect();
            wishes.sort_by(|a, b| a.0.total_cmp(&b.0));
            members[column] = wishes.iter().map(|wish| wish.1).collect();
            let size = |item: usize| {
                if item < nodes {
                    NODE_HEIGHT
                } else {
                    LANE_HEIGHT
                }
            };
            for (item, height) in members[column]
                .iter()
                .zip(stacked(wishes.iter().map(|wish| (wish.0, size(wish.1)))))
            {
                heights[*item] = height;
            }
        }
    }
    heights
}

/// The centres nearest to the wished ones at which items of the given sizes keep their order and do
/// not overlap: neighbours that collide move as one block.
fn stacked(wishes: impl Iterator<Item = (f64, f64)>) -> Vec<f64> {
    let mut offsets = Vec::new();
    let mut blocks = Vec::<(f64, usize)>::new();
    let mut filled = 0.0;
    for (wish, size) in wishes {
        let offset = filled + size / 2.0;
        filled += size;
        offsets.push(offset);
        let mut total = wish - offset;
        let mut count = 1;
        while let Some(block) =
            blocks.pop_if(|block| block.0 / block.1 as f64 > total / count as f64)
        {
            total += block.0;
            count += block.1;
        }
        blocks.push((total, count));
    }

    let shifts = blocks
        .into_iter()
        .flat_map(|(total, count)| std::iter::repeat_n(total / count as f64, count));
    shifts
        .zip(offsets)
        .map(|(shift, offset)| shift + offset)
        .collect()
}
