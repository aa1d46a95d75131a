//! What a report adds for a Petri net: tokens, throughputs, the drawing and any confusion.

use super::{
    Confused, Report,
    measures::{Job, Subject},
};
use crate::{
    analysis,
    automaton::{NONE, Reward},
    check::{Model, Settings, evaluate::Evaluator, info::NetInfo, resolve::resolve_condition},
    diagnostic::Result,
    explore::{Replay, Request, explore},
    formats::{ReadOptions, WriteOptions},
    net::Weights,
    numeric::UNIT,
    property::Property,
};

impl Model {
    pub(super) fn describe_net(
        &self,
        subject: &Subject<'_>,
        report: &mut Report,
        settings: &Settings,
    ) -> Result<()> {
        const LARGEST_DRAWN: usize = 500;
        let Some(net) = self.net() else { return Ok(()) };
        let Evaluator { system, space, budget, .. } = subject.evaluator;
        subject.averages(report);
        if net.places.len() + net.transitions.len() <= LARGEST_DRAWN {
            report.drawing =
                self.write("svg", &WriteOptions::default(), settings, budget).ok().map(|export| export.text);
        }
        let confusion =
            NetInfo::new(net, system, space, budget).map(|info| info.confusion).unwrap_or_default();
        if confusion.is_empty() {
            return Ok(());
        }
        let mut cases: Vec<String> = confusion.into_iter().map(|case| case.explanation).collect();
        cases.dedup();
        let figures =
            ["mttf", "unavailability", "unreliability"].iter().flat_map(|measure| report.headline(measure));
        let mut confused = Confused { cases, flag: None, figures: figures.cloned().collect() };
        // The mildest reading that turns the order into a choice.
        let readings = [(Weights::Conflict, "--weights conflict"), (Weights::None, "--weights none")];
        for (weights, flag) in readings.into_iter().filter(|_| self.options.weights == Weights::File) {
            let system = self.variant(ReadOptions { weights, ..self.options.clone() })?.system()?;
            let mut request = Request { max_states: settings.max_states, ..Request::default() };
            let down = Property::parse(report.options.down.as_deref().unwrap_or_default())?;
            let down = resolve_condition(&system, &down, &mut request)?;
            let Ok(open) = explore(&system, &request, budget) else { break };
            let evaluator =
                Evaluator { system: &system, space: &open, request: &request, ..subject.evaluator };
            if open.automaton.choice_count() > space.automaton.choice_count() {
                let down = evaluator.truth(&down)?.surely;
                let open = Subject::new(evaluator, &down);
                confused.figures = [open.main_figures(), open.curves(&[report.options.mission], 1)].concat();
                confused.flag = Some(flag);
                break;
            } else if space.automaton.has_choice() {
                break;
            }
        }
        report.confused = Some(confused);
        Ok(())
    }
}

impl Subject<'_> {
    /// Adds each place's mean tokens and each transition's throughput, in the long run.
    fn averages(&self, report: &mut Report) {
        /// Each average takes a solve of its own.
        const MOST_WORK: usize = 20_000_000;
        let (Evaluator { system, space, .. }, automaton) = (self.evaluator, self.automaton);
        let count = (system.variables.len() + system.actions.len()) * self.optima.len();
        if self.is_zeno {
            return report
                .remark(&["tokens"], "Immediate transitions can fire for ever, so there is no long run.");
        } else if count * automaton.transitions() > MOST_WORK {
            let reason = "The net is too large to solve for every place and transition. Ask `check` for R{#Place}=? [S] or R{throughput(Transition)}=? [S].";
            return report.remark(&["tokens"], reason);
        }
        let mut firings = vec![Vec::new(); system.actions.len()];
        let mut replay = Replay::new(system, &space.layout);
        for state in 0..automaton.states() {
            for step in
                replay.steps(space.state(state)).into_iter().flatten().filter(|step| step.action != NONE)
            {
                firings[step.action as usize]
                    .push((automaton.choices(state).start + step.choice, step.weight));
            }
        }
        let average =
            |task: analysis::Task<'_>, reward: Reward| vec![analysis::long_run(task, &reward, f64::INFINITY)];
        let mut jobs: Vec<(String, Job<'_>)> = Vec::new();
        for (place, field) in system.variables.iter().zip(&space.layout.fields) {
            let tokens =
                move || (0..automaton.states()).map(|state| field.read(space.state(state)) as f64).collect();
            let job = move |task: analysis::Task<'_>| {
                average(task, Reward { per_time: tokens(), per_choice: Vec::new(), error: UNIT })
            };
            jobs.push((format!("tokens({})", place.name), Box::new(job)));
        }
        for (name, firings) in system.actions.iter().zip(&firings) {
            let job = move |task: analysis::Task<'_>| {
                let mut per_choice = vec![0.0; automaton.choice_count()];
                firings.iter().for_each(|&(choice, weight)| per_choice[choice] = weight);
                average(task, Reward { per_time: Vec::new(), per_choice, error: automaton.error })
            };
            jobs.push((format!("throughput({name})"), Box::new(job)));
        }
        report.figures.extend(self.run(&jobs, &[]));
    }
}
