//! What a report adds for a Petri net: tokens, throughputs, the drawing and any confusion.

use super::{
    Report, Whole,
    measures::{Measures, ReportMeasure},
    report::Confused,
};
use crate::{
    diagnostic::{ErrorKind, Result, setting::WEIGHTS},
    engine::{Job, Workspace},
    expr::{Term, Type},
    formats::{ReadOptions, WriteOptions},
    model::net::{Net, Weights},
    numeric::Bounds,
    query::{Formula, Impulses, Objective, RewardSpec},
    study::{convert, info::NetInfo},
};

/// Adds each place's mean tokens and each transition's throughput, in the long run.
pub(super) fn add_averages(
    measures: &Measures<'_>,
    work_of_a_solve: usize,
    is_zeno: bool,
    report: &mut Report,
) -> Result<()> {
    /// Each average takes a solve of its own.
    const MOST_WORK: usize = 20_000_000;
    let system = measures.job.system();
    let solves = (system.variables.len() + system.actions.len()) * report.headline("mttf").len();
    if is_zeno {
        report.remark(
            &["tokens"],
            "Immediate transitions can fire for ever, so there is no long run.",
        );
        return Ok(());
    } else if solves.max(1).saturating_mul(work_of_a_solve) > MOST_WORK {
        let reason = "The net is too large to solve for every place and transition. Ask `check` for R{#Place}=? [S] or R{throughput(Transition)}=? [S].";
        report.remark(&["tokens"], reason);
        return Ok(());
    }

    let average =
        |name: String, rewards| ReportMeasure::single(&name, Objective::LongRunReward(rewards));
    let tokens = system.variables.iter().enumerate().map(|(index, place)| {
        average(
            format!("tokens({})", place.name),
            RewardSpec::per_time(Term::variable(index, Type::Int)),
        )
    });
    let throughputs = system.actions.iter().zip(0..).map(|(name, action)| {
        average(
            format!("throughput({name})"),
            RewardSpec::impulses(Impulses::Firings(action)),
        )
    });
    match measures.figures(&tokens.chain(throughputs).collect::<Vec<_>>()) {
        Ok(figures) => {
            let (figures, unknown): (Vec<_>, Vec<_>) = figures.into_iter().partition(|own| {
                own.bounds != Bounds::NON_NEGATIVE || measures.job.budget.is_spent()
            });
            report.figures.extend(figures);
            if !unknown.is_empty() {
                report.remark(&["tokens"], "Those that need every state are left out.");
            }
        }
        Err(error) if error.kind() == ErrorKind::Limit => report.remark(
            &["tokens"],
            &format!("They are missing, because {}.", error.message()),
        ),
        Err(error) => return Err(error),
    }
    Ok(())
}

pub(super) fn add_drawing(job: &Job<'_>, net: &Net, report: &mut Report) {
    const LARGEST_DRAWN: usize = 500;
    if net.places.len() + net.transitions.len() <= LARGEST_DRAWN {
        let export = convert::write(
            job.model(),
            "svg",
            &WriteOptions::default(),
            job.settings,
            job.budget,
        );
        report.drawing = export.ok().map(|export| export.text);
    }
}

pub(super) fn add_confusion(
    job: &Job<'_>,
    net: &Net,
    whole: &Whole,
    down: &Formula,
    report: &mut Report,
) -> Result<()> {
    let space = &whole.exploration.space;
    let confusion = NetInfo::new(net, job.system(), space, job.budget)
        .map(|info| info.confusion)
        .unwrap_or_default();
    if confusion.is_empty() {
        return Ok(());
    }

    let mut cases: Vec<String> = confusion.into_iter().map(|case| case.explanation).collect();
    cases.dedup();
    let figures = ["mttf", "unavailability", "unreliability"]
        .iter()
        .flat_map(|measure| report.headline(measure));
    let mut confused = Confused {
        cases,
        flag: None,
        figures: figures.cloned().collect(),
    };

    // The mildest reading that turns the order into a choice.
    let options = &job.model().options;
    let readings = [(Weights::Conflict, "conflict"), (Weights::None, "none")];
    for (weights, name) in readings
        .into_iter()
        .filter(|_| options.weights == Weights::File)
    {
        let workspace = Workspace::new(&job.model().with_options(ReadOptions {
            weights,
            ..options.clone()
        })?)?;
        let job = &workspace.job(job.settings, job.budget);
        let Ok(open) = Whole::new(job, down) else {
            break;
        };
        if open.exploration.space.automaton.choice_count() > space.automaton.choice_count() {
            let mission = [report.options.mission];
            let measures = Measures::new(job, open.condition(down), &mission);
            let mut main = measures.main(open.is_zeno());
            main.push(measures.unreliability());
            confused.figures = measures.figures(&main)?;
            confused.flag = Some(format!("{WEIGHTS} {name}"));
            break;
        } else if space.automaton.has_choice() {
            break;
        }
    }
    report.confused = Some(confused);
    Ok(())
}
