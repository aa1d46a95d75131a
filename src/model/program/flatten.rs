//! A normal form that other languages can spell: plain names, and one action for each
//! synchronisation.

use hashbrown::HashMap;

use super::{Occasion, Program, RewardItem, Sync};
use crate::expr::{Form, Identifiers, Namespace};

impl Program {
    /// Makes every name an ASCII identifier that is not `reserved`, and returns those that changed.
    pub fn use_identifiers(&mut self, reserved: &str) -> Vec<(String, String)> {
        let mut changed = Vec::new();
        let mut rename = |names: Vec<&mut String>| {
            let mut identifiers = Identifiers::avoiding(reserved.split_whitespace());
            // Names that are fine already get first pick.
            let (fine, odd): (Vec<_>, Vec<_>) = names
                .into_iter()
                .partition(|name| crate::expr::is_identifier(name));
            let mut new_names = HashMap::new();
            for name in fine.into_iter().chain(odd) {
                let new = new_names
                    .entry(name.clone())
                    .or_insert_with(|| identifiers.fresh(&name.replace('@', "")))
                    .clone();
                let old = std::mem::replace(name, new);
                changed.extend(
                    (old != *name && !old.contains(['.', '['])).then(|| (old, name.clone())),
                );
            }
            new_names
        };

        let declarations = &mut self.declarations;
        let labels = rename(
            declarations
                .labels
                .iter_mut()
                .map(|label| &mut label.name)
                .collect(),
        );
        let constants = declarations
            .constants
            .iter_mut()
            .map(|constant| &mut constant.name);

        let formulas = declarations
            .formulas
            .iter_mut()
            .map(|formula| &mut formula.name);
        let names = rename(
            constants
                .chain(formulas)
                .chain(self.variables.iter_mut().map(|variable| &mut variable.name))
                .collect(),
        );
        rename(
            self.rewards
                .iter_mut()
                .map(|rewards| &mut rewards.name)
                .filter(|name| !name.is_empty())
                .collect(),
        );

        let update = |name: &mut String, table: &HashMap<String, String>| {
            table
                .get(name)
                .into_iter()
                .for_each(|new| name.clone_from(new))
        };
        self.for_each_expr(&mut |expr| {
            expr.rewrite(&mut |part| {
                if let Form::Name(space, name) = &mut part.form {
                    update(
                        name,
                        if *space == Namespace::Label {
                            &labels
                        } else {
                            &names
                        },
                    );
                }
            });
        });

        let branches = self
            .modules
            .iter_mut()
            .flat_map(|module| &mut module.commands)
            .flat_map(|command| &mut command.branches);
        branches
            .flat_map(|branch| &mut branch.assignments)
            .for_each(|assignment| update(&mut assignment.variable, &names));

        let mut identifiers = Identifiers::avoiding(
            reserved
                .split_whitespace()
                .chain(names.values().map(String::as_str)),
        );
        self.modules
            .iter_mut()
            .for_each(|module| module.name = identifiers.fresh(&module.name));
        self.separate_syncs(&mut Identifiers::avoiding(reserved.split_whitespace()));
        changed
    }

    /// Gives each synchronisation an action of its own, shared by its parts, so that running all
    /// modules in parallel on their common actions means the same. Commands and rewards are copied
    /// as needed.
    fn separate_syncs(&mut self, identifiers: &mut Identifiers) {
        let mut ports = HashMap::<(usize, String), Vec<_>>::new();
        for (index, module) in self.modules.iter_mut().enumerate() {
            for command in module
                .commands
                .extract_if(.., |command| command.action.is_some())
            {
                ports
                    .entry((index, command.action.clone().unwrap_or_default()))
                    .or_default()
                    .push(command);
            }
        }

        let mut renamed = vec![(None, None)];
        for Sync { parts, action } in std::mem::take(&mut self.syncs) {
            if !parts.iter().all(|part| ports.contains_key(part)) {
                continue;
            }
            let new = identifiers.fresh(action.as_deref().unwrap_or("hidden"));
            for part in &parts {
                let copies = ports[part].iter().map(|command| super::Command {
                    action: Some(new.clone()),
                    ..command.clone()
                });
                self.modules[part.0].commands.extend(copies);
            }
            self.syncs.push(Sync {
                parts: parts.iter().map(|part| (part.0, new.clone())).collect(),
                action: Some(new.clone()),
            });
            renamed.push((action, Some(new)));
        }

        for rewards in &mut self.rewards {
            let copies = |item: &RewardItem| {
                let actions = renamed
                    .iter()
                    .filter(|(old, _)| item.occasion.includes(old.as_deref()));
                let occasions = actions
                    .map(|(_, new)| Occasion::Action(new.clone()))
                    .chain((item.occasion == Occasion::Waiting).then_some(Occasion::Waiting));
                occasions
                    .map(|occasion| RewardItem {
                        occasion,
                        ..item.clone()
                    })
                    .collect::<Vec<_>>()
            };
            rewards.items = rewards.items.iter().flat_map(copies).collect();
        }
    }
}
