//! An order of the variables in which those of one command lie close, which keeps diagrams small.

use crate::explore::SymbolicCommand;

/// The FORCE heuristic of Aloul, Markov and Sakallah. The declared order stays unless this beats it
/// clearly.
pub(super) fn variable_order(variables: usize, commands: &[SymbolicCommand]) -> Vec<usize> {
    const ROUNDS: usize = 40;
    let used = |command: &SymbolicCommand| {
        let mut used: Vec<usize> = command.updates.iter().map(|update| update.0).collect();
        let terms = command
            .updates
            .iter()
            .map(|update| &update.1)
            .chain([&command.guard]);
        terms.for_each(|term| term.for_each_variable(&mut |variable| used.push(variable)));
        used.sort_unstable();
        used.dedup();
        used
    };

    let groups: Vec<Vec<usize>> = commands
        .iter()
        .map(used)
        .filter(|group| group.len() > 1)
        .collect();
    let (mut order, mut ranks): (Vec<usize>, Vec<usize>) = (0..variables).map(|v| (v, v)).unzip();
    let spread = |ranks: &[usize]| {
        let ends = |group: &Vec<usize>| {
            group.iter().fold((usize::MAX, 0), |ends, &v| {
                (ends.0.min(ranks[v]), ends.1.max(ranks[v]))
            })
        };
        groups
            .iter()
            .map(ends)
            .map(|(first, last)| last - first)
            .sum::<usize>()
    };

    let mut best = (spread(&ranks) * 2 / 3, order.clone());
    for _ in 0..ROUNDS {
        let mut pulls = vec![(0.0, 0.0); variables];
        for group in &groups {
            let centre = group.iter().map(|&v| ranks[v] as f64).sum::<f64>() / group.len() as f64;
            group
                .iter()
                .for_each(|&v| pulls[v] = (pulls[v].0 + centre, pulls[v].1 + 1.0));
        }

        let place = |v: usize| {
            if pulls[v].1 > 0.0 {
                pulls[v].0 / pulls[v].1
            } else {
                ranks[v] as f64
            }
        };
        order.sort_by(|&a, &b| place(a).total_cmp(&place(b)));
        order
            .iter()
            .enumerate()
            .for_each(|(rank, &v)| ranks[v] = rank);
        if spread(&ranks) < best.0 {
            best = (spread(&ranks), order.clone());
        }
    }
    best.1
}
