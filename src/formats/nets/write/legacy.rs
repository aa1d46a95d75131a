//! Writes GreatSPN's older pair of files, `.net` and `.def`.

use super::print_expr::is_numeral;
use super::{Conversion, Target};
use crate::diagnostic::Result;
use crate::expr::{Constant, Expr, Form, Namespace, Spelling, Type};
use crate::formats::export::emit;
use crate::formats::nets::legacy::{
    FUNCTION, NOT_EXPONENTIAL, PARAMETERS_FROM, PIXELS_PER_INCH, UNBOUND,
};
use crate::formats::{Export, Subject};
use crate::model::net::algebra::{integer, lower_limit};
use crate::model::net::{Arc, ArcKind, Point, Servers, Timing, Transition};

/// The operators that these files spell otherwise than a project does.
const OLDER_SIGNS: [(&str, &str); 5] = [
    ("&&", " and "),
    ("||", " or "),
    ("==", "="),
    ("!=", "<>"),
    ("!", "not "),
];

pub(in crate::formats::nets) fn write(subject: &Subject<'_>) -> Result<Export> {
    let conversion = Conversion::new(subject, Target::GreatSpn)?;
    let net = &conversion.net;
    let (counts, reals) = net
        .constants
        .iter()
        .partition(|own| own.ty == Some(Type::Int));
    let immediates = net.transitions.iter().filter_map(|own| match &own.timing {
        Timing::Immediate { priority, .. } => Some(conversion.scope.integer(priority)),
        Timing::Exponential { .. } => None,
    });
    let mut priorities = immediates.collect::<Result<Vec<_>>>()?;
    priorities.sort_unstable();
    priorities.dedup();

    let mut writer = Writer {
        conversion: &conversion,
        counts,
        reals,
        priorities,
        net: String::new(),
        def: String::new(),
    };
    writer.declarations()?;
    for (index, arcs) in net.arcs_by_transition().iter().enumerate() {
        writer.transition(index, arcs.iter().map(|&arc| &net.arcs[arc]).collect())?;
    }

    let Writer {
        net: text, mut def, ..
    } = writer;
    def += "|256\n%\n";
    for (number, (name, formula)) in (1..).zip(conversion.measure_texts()) {
        let name = name.map_or_else(
            || format!("measure{number}"),
            |name| name.replace(|c: char| !c.is_ascii_alphanumeric(), "_"),
        );
        emit!(def, "|{name} 0.0 0.0 : {};\n", older(&formula));
    }
    def += "|\n";
    Ok(Export {
        companions: vec![(".def".to_owned(), def)],
        ..Export::new(text, conversion.notes.into_lines())
    })
}

fn older(text: &str) -> String {
    let replaced = OLDER_SIGNS
        .iter()
        .fold(text.to_owned(), |text, (new, old)| text.replace(new, old));
    replaced.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn inches(position: Option<Point>, below: f64) -> String {
    let [x, y] = position
        .unwrap_or_default()
        .map(|pixels| pixels / PIXELS_PER_INCH);
    format!("{x:.4} {:.4}", y + below)
}

/// The position, from 1, of the constant that `expr` is.
fn parameter(constants: &[&Constant], expr: &Expr) -> Option<i64> {
    let Form::Name(Namespace::Name, name) = &expr.form else {
        return None;
    };
    constants
        .iter()
        .position(|own| own.name == *name)
        .map(|position| position as i64 + 1)
}

struct Writer<'a> {
    conversion: &'a Conversion,
    /// The marking parameters, and the rate parameters.
    counts: Vec<&'a Constant>,
    reals: Vec<&'a Constant>,
    /// That of each group of immediate transitions.
    priorities: Vec<i64>,
    net: String,
    def: String,
}

impl Writer<'_> {
    fn declarations(&mut self) -> Result<()> {
        let Conversion { net, scope, .. } = self.conversion;
        let sizes = [
            self.counts.len(),
            net.places.len(),
            self.reals.len(),
            net.transitions.len(),
            self.priorities.len(),
        ];
        emit!(
            self.net,
            "|0|\nWritten by petrima.\n|\nf {} 0 0\n",
            sizes.map(|size| size.to_string()).join(" ")
        );
        let parameters = |constants: &[&Constant]| {
            let line = |(row, own): (usize, &&Constant)| {
                let value = own
                    .value
                    .as_ref()
                    .map_or(UNBOUND.to_string(), Expr::to_string);
                format!("{} {value} 0.3 {:.1} 0\n", own.name, 0.3 * (row + 1) as f64)
            };
            constants.iter().enumerate().map(line).collect::<String>()
        };

        self.net += &parameters(&self.counts);
        for place in &net.places {
            let marking = parameter(&self.counts, &place.initial)
                .map_or_else(|| scope.integer(&place.initial), |own| Ok(-own))?;
            emit!(
                self.net,
                "{} {marking} {} {} 0\n",
                place.name,
                inches(place.position, 0.0),
                inches(place.position, 0.3)
            );
        }
        self.net += &parameters(&self.reals);
        (1..)
            .zip(&self.priorities)
            .for_each(|(number, priority)| emit!(self.net, "G{number} 0.0 0.0 {priority}\n"));
        Ok(())
    }

    /// The field for a number, if it is a numeral or a rate parameter.
    fn plain(&self, number: &Expr) -> Option<String> {
        let numeral = (is_numeral(number) && lower_limit(number).is_some())
            .then(|| self.conversion.text(number).ok());
        numeral
            .flatten()
            .or_else(|| Some((-parameter(&self.reals, number)?).to_string()))
    }

    fn function(&mut self, index: usize, text: &str) -> String {
        emit!(self.def, "|{}\n{}\n", index + 1, older(text));
        FUNCTION.to_string()
    }

    /// The fields for the rate, the servers and the kind.
    fn timing(&mut self, index: usize, transition: &Transition) -> Result<String> {
        let conversion = self.conversion;
        if let Some(clocked) = transition.clocked() {
            let fixed = clocked
                .law
                .arguments(Spelling::Fixed)
                .and_then(|delay| self.plain(&delay[0]));
            let field = fixed.map_or_else(
                || {
                    conversion
                        .density_text(clocked)
                        .map(|text| self.function(index, &text))
                },
                Ok,
            )?;
            return Ok(format!("{field} 1 {NOT_EXPONENTIAL}"));
        }

        let (number, servers, kind) = match &transition.timing {
            Timing::Exponential {
                rate,
                servers: Servers::Infinite,
            } => (rate, 0, 0),
            Timing::Exponential {
                rate,
                servers: Servers::Finite(count),
            } => (rate, conversion.scope.integer(count)?, 0),
            Timing::Immediate { weight, priority } => {
                let priority = conversion.scope.integer(priority)?;
                (
                    weight,
                    1,
                    self.priorities.partition_point(|&own| own <= priority),
                )
            }
        };
        Ok(match self.plain(number) {
            _ if kind as i64 >= NOT_EXPONENTIAL => {
                return Err(conversion
                    .too_long(number)
                    .hint("a .net file has at most 126 priorities"));
            }
            // In this field, 0 servers are infinitely many.
            _ if servers == 0
                && matches!(
                    transition.timing,
                    Timing::Exponential {
                        servers: Servers::Finite(_),
                        ..
                    }
                ) =>
            {
                "0 1 0".to_owned()
            }
            Some(field) => format!("{field} {servers} {kind}"),
            None => format!(
                "{} 1 {kind}",
                self.function(index, &conversion.text(number)?)
            ),
        })
    }

    fn transition(&mut self, index: usize, arcs: Vec<&Arc>) -> Result<()> {
        let transition = &self.conversion.net.transitions[index];
        let [inputs, outputs, inhibitors] = [ArcKind::Input, ArcKind::Output, ArcKind::Inhibitor]
            .map(|kind| {
                arcs.iter()
                    .copied()
                    .filter(|arc| arc.kind == kind)
                    .collect::<Vec<_>>()
            });
        let timing = self.timing(index, transition)?;
        let rotation =
            [1, 2, 0, 3][(transition.rotation / 45.0).round().rem_euclid(4.0) as usize % 4];
        let [centre, label, rate] =
            [0.0, 0.3, -0.3].map(|below| inches(transition.position, below));

        emit!(
            self.net,
            "{} {timing} {} {rotation} {centre} {label} {rate} 0",
            transition.name,
            inputs.len()
        );
        if let Some(guard) = &transition.guard {
            emit!(
                self.net,
                " {centre} [{}]",
                older(&self.conversion.text(guard)?)
            );
        }
        self.net += "\n";
        inputs.iter().try_for_each(|arc| self.arc(arc))?;
        for arcs in [outputs, inhibitors] {
            emit!(self.net, "{}\n", arcs.len());
            arcs.iter().try_for_each(|arc| self.arc(arc))?;
        }
        Ok(())
    }

    fn arc(&mut self, arc: &Arc) -> Result<()> {
        let literal =
            integer(&arc.multiplicity).filter(|weight| (0..PARAMETERS_FROM).contains(weight));
        let code = literal
            .or_else(|| Some(PARAMETERS_FROM - 1 + parameter(&self.counts, &arc.multiplicity)?));
        emit!(
            self.net,
            "{} {} {} 0",
            code.unwrap_or(1),
            arc.place + 1,
            arc.bends.len()
        );
        if code.is_none() {
            emit!(
                self.net,
                " 0.0 0.0 {}",
                older(&self.conversion.count(&arc.multiplicity)?)
            );
        }
        self.net += "\n";

        // Bends are listed from the transition on.
        let mut bends = arc.bends.clone();
        if arc.kind != ArcKind::Output {
            bends.reverse();
        }
        bends
            .into_iter()
            .for_each(|bend| emit!(self.net, "{}\n", inches(Some(bend), 0.0)));
        Ok(())
    }
}
