//! Seeded random repairable trees, rich in nested and shared spares.

use crate::common::Dice;

#[derive(Clone, Debug, Default)]
pub struct Event {
    pub rate: f64,
    pub dormancy: f64,
    pub repair: f64,
    pub phases: usize,
    /// The completed phases that an inspection notices.
    pub interval: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gate {
    Vote(usize),
    Spare,
    Sand,
    Pand,
    Por,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Event(Event),
    Gate(Gate),
    /// Its first child is the trigger, and this is the chance that it acts.
    Dependency(f64),
    Sequence,
    Mutex,
    Inspection {
        phases: usize,
        rate: f64,
    },
}

#[derive(Clone, Debug)]
pub struct Element {
    pub kind: Kind,
    pub children: Vec<usize>,
}

/// Element `i` is named `Ni`, and comes after its children.
#[derive(Clone, Debug)]
pub struct Tree {
    pub elements: Vec<Element>,
    pub top: usize,
}

impl Tree {
    pub fn random(dice: &mut Dice) -> Self {
        let mut tree = Self {
            elements: Vec::new(),
            top: 0,
        };
        let events = 3 + dice.below(3);
        for index in 0..events {
            tree.add(
                Kind::Event(random_event(dice, index == events - 1)),
                Vec::new(),
            );
        }
        match dice.below(4) {
            0 => {}
            1 => tree.add_rivals(dice, events),
            _ => tree.add_nested_rivals(dice, events),
        }
        for _ in 0..1 + dice.below(2) {
            let count = 2 + dice.below(2);
            let children = several(dice, tree.elements.len(), count);
            tree.top = tree.add(Kind::Gate(random_gate(dice, children.len())), children);
        }
        if dice.below(3) == 0 {
            // An event of its own beside the rest, so that the tree falls into parts.
            let beside = tree.add(Kind::Event(random_event(dice, false)), Vec::new());
            tree.top = tree.add(
                Kind::Gate(Gate::Vote(1 + dice.below(3) / 2)),
                vec![tree.top, beside],
            );
        }

        let outputs = tree.elements.len();
        for _ in 0..dice.below(3) {
            tree.add_side_effect(dice, events, outputs);
        }
        tree
    }

    fn add(&mut self, kind: Kind, children: Vec<usize>) -> usize {
        self.elements.push(Element { kind, children });
        self.elements.len() - 1
    }

    /// Two spare gates that share their spare.
    fn add_rivals(&mut self, dice: &mut Dice, events: usize) {
        let chosen = several(dice, events, 3);
        self.add(Kind::Gate(Gate::Spare), vec![chosen[0], chosen[2]]);
        self.add(Kind::Gate(Gate::Spare), vec![chosen[1], chosen[2]]);
    }

    /// The same, with one rival or both below a further spare gate.
    fn add_nested_rivals(&mut self, dice: &mut Dice, events: usize) {
        self.add_rivals(dice, events);
        let pool = self.elements.len();
        let mut module = events;
        if dice.below(3) > 0 {
            let other = [events + 1, dice.below(events)][dice.below(2)];
            module = self.add(
                Kind::Gate(Gate::Vote(1 + dice.below(4) / 3)),
                vec![events, other],
            );
        }
        let other = (0..)
            .map(|_| dice.below(pool))
            .find(|&other| other != module)
            .unwrap();
        let children = if dice.below(3) == 0 {
            vec![other, module]
        } else {
            vec![module, other]
        };
        self.add(Kind::Gate(Gate::Spare), children);
    }

    fn add_side_effect(&mut self, dice: &mut Dice, events: usize, outputs: usize) {
        let count = 1 + dice.below(2);
        let among = if dice.below(4) == 0 { outputs } else { events };
        let targets = several(dice, among, count);
        match dice.below(8) {
            kind @ 0..4 => {
                let trigger = dice.below(outputs);
                let chance = if kind == 0 { 0.5 } else { 1.0 };
                self.add(Kind::Dependency(chance), [vec![trigger], targets].concat())
            }
            4 => self.add(Kind::Sequence, several(dice, events, 2)),
            5 => self.add(Kind::Mutex, several(dice, events, 2)),
            _ => self.add(
                Kind::Inspection {
                    phases: 1 + dice.below(2),
                    rate: 2.0,
                },
                targets,
            ),
        };
    }

    pub fn galileo(&self) -> String {
        let mut text = format!("toplevel N{};\n", self.top);
        for (index, Element { kind, children }) in self.elements.iter().enumerate() {
            let head = match kind {
                Kind::Event(Event {
                    rate,
                    dormancy,
                    repair,
                    phases,
                    interval,
                }) => {
                    format!(
                        "lambda={rate} dorm={dormancy} repair={repair} phases={phases} interval={interval}"
                    )
                }
                Kind::Gate(Gate::Vote(needed)) => format!("vot{needed}"),
                Kind::Gate(Gate::Spare) => "wsp".to_owned(),
                Kind::Gate(Gate::Sand) => "sand".to_owned(),
                Kind::Gate(Gate::Pand) => "pand".to_owned(),
                Kind::Gate(Gate::Por) => "por".to_owned(),
                Kind::Dependency(1.0) => "fdep".to_owned(),
                Kind::Dependency(chance) => format!("pdep={chance}"),
                Kind::Sequence => "seq".to_owned(),
                Kind::Mutex => "mutex".to_owned(),
                Kind::Inspection { phases, rate } => format!("{phases}insp{rate}"),
            };
            let children: String = children.iter().map(|child| format!(" N{child}")).collect();
            text += &format!("N{index} {head}{children};\n");
        }
        text
    }
}

fn random_event(dice: &mut Dice, is_surely_repaired: bool) -> Event {
    let phases = 1 + dice.below(10) / 9;
    Event {
        rate: [1.0, 1.0, 1.0, 2.0, 0.5, 0.0][dice.below(6)],
        dormancy: [0.0, 0.5, 1.0][dice.below(3)],
        repair: if is_surely_repaired {
            1.0
        } else {
            [0.0, 1.0, 3.0][dice.below(3)]
        },
        phases,
        interval: 1 + dice.below(phases),
    }
}

fn random_gate(dice: &mut Dice, inputs: usize) -> Gate {
    let gates = [
        Gate::Vote(1),
        Gate::Vote(1),
        Gate::Vote(inputs),
        Gate::Vote(2),
        Gate::Spare,
        Gate::Sand,
    ];
    [&gates[..], &[Gate::Pand, Gate::Por]].concat()[dice.below(8)]
}

/// Up to `count` different numbers below `limit`, mostly the highest.
fn several(dice: &mut Dice, limit: usize, count: usize) -> Vec<usize> {
    let mut left: Vec<usize> = (0..limit).collect();
    let take = |_| {
        let from_end = dice.below(left.len()).min(dice.below(left.len()));
        left.remove(left.len() - 1 - from_end)
    };
    (0..count.min(limit)).map(take).collect()
}
