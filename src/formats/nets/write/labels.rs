//! Finds room for the text in a drawing.

use hashbrown::HashMap;

use crate::model::net::Point;

const CELL: f64 = 5.0;

/// How much it hurts to write over a line, and over a node or other text.
const LINE: u32 = 1;
const SOLID: u32 = 12;

/// What has been drawn so far, on a coarse grid.
pub(super) struct Sheet {
    cells: HashMap<[i32; 2], u32>,
    /// The top left and the bottom right corner.
    pub extent: [Point; 2],
}

fn cell(point: Point) -> [i32; 2] {
    point.map(|pixels| (pixels / CELL).floor() as i32)
}

fn covered(centre: Point, half: Point) -> impl Iterator<Item = [i32; 2]> {
    let [from, to] =
        [-1.0, 1.0].map(|side| cell([0, 1].map(|axis| centre[axis] + side * half[axis])));
    (from[0]..=to[0]).flat_map(move |x| (from[1]..=to[1]).map(move |y| [x, y]))
}

impl Sheet {
    pub fn around(origin: Point) -> Self {
        Self {
            cells: HashMap::new(),
            extent: [origin; 2],
        }
    }

    fn include(&mut self, centre: Point, half: Point) {
        for axis in [0, 1] {
            self.extent[0][axis] = self.extent[0][axis].min(centre[axis] - half[axis]);
            self.extent[1][axis] = self.extent[1][axis].max(centre[axis] + half[axis]);
        }
    }

    pub fn add_box(&mut self, centre: Point, half: Point) {
        self.include(centre, half);
        self.cells
            .extend(covered(centre, half).map(|cell| (cell, SOLID)));
    }

    /// A very long line is sampled thinly, which bounds the work for each.
    pub fn add_line(&mut self, from: Point, to: Point) {
        self.include(to, [0.0; 2]);
        let steps =
            ((to[0] - from[0]).hypot(to[1] - from[1]) / CELL * 1.5).clamp(1.0, 300.0) as u32;
        for step in 0..=steps {
            let share = f64::from(step) / f64::from(steps);
            self.cells
                .entry(cell(
                    [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis])),
                ))
                .or_insert(LINE);
        }
    }

    /// Reserves the emptiest spot for a box beside a thing of the half size `own`, and returns its
    /// centre.
    pub fn place(&mut self, anchor: Point, own: Point, half: Point) -> Point {
        const SIDES: [Point; 12] = [
            [0.0, 1.0],
            [0.0, -1.0],
            [1.0, 0.0],
            [-1.0, 0.0],
            [0.6, 1.0],
            [-0.6, 1.0],
            [0.6, -1.0],
            [-0.6, -1.0],
            [0.92, 0.85],
            [-0.92, 0.85],
            [0.92, -0.85],
            [-0.92, -0.85],
        ];

        let spots = SIDES.map(|side| {
            [0, 1].map(|axis| anchor[axis] + side[axis] * (own[axis] + half[axis] + CELL))
        });
        let clutter = |spot: &Point| {
            covered(*spot, half)
                .filter_map(|cell| self.cells.get(&cell))
                .sum::<u32>()
        };
        let spot = spots.into_iter().min_by_key(clutter).unwrap_or(anchor);
        self.add_box(spot, half);
        spot
    }
}
