//! Which function values are freed with the scopes that send and receive them.
//!
//! That is so for one that is only called, sent, or passed to a parameter of which the same holds.
//! Any other lasts until the entry ends, as it may be kept in a state, a result or a closure.

use super::Analyses;
use crate::ir::{BOX, FunctionId, Op, Operand, Stmt, Type, Var};
use crate::typed::ChannelOp;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    #[default]
    Called,
    Sent,
    Kept,
}

type Place = (FunctionId, Var);

#[derive(Default)]
pub struct Reaches(FxHashMap<Place, Reach>);

impl Reaches {
    pub fn of(analyses: &Analyses) -> Self {
        let program = analyses.program;
        let (mut work, mut arguments) = (Vec::new(), FxHashMap::<Place, Vec<Place>>::default());
        for id in analyses.graph.reachable() {
            let function = program.function(id);
            let place = |operand: &Operand| {
                let var = operand.as_var().filter(|&var| *function.ty(var) == Type::scalar(BOX));
                Some((id, var?))
            };
            let mut results: Vec<_> = function.body.results.iter().collect();
            function.body.walk(&mut |stmt| {
                results.extend(stmt.regions.iter().flat_map(|region| &region.results));
                for (position, arg) in stmt.args.iter().enumerate() {
                    match (place(arg), &stmt.op) {
                        (None, _) => {}
                        (Some(arg), &Op::Call(callee)) => {
                            let param = program.function(callee).body.params[position];
                            arguments.entry((callee, param)).or_default().push(arg);
                        }
                        (Some(arg), _) => work.push((arg, reach_of_argument(stmt))),
                    }
                }
            });
            work.extend(results.into_iter().filter_map(place).map(|kept| (kept, Reach::Kept)));
        }
        let mut reaches = Self::default();
        while let Some((place, reach)) = work.pop() {
            if reach > reaches.get(place) {
                reaches.0.insert(place, reach);
                work.extend(arguments.get(&place).into_iter().flatten().map(|&arg| (arg, reach)));
            }
        }
        reaches
    }

    pub fn get(&self, place: Place) -> Reach {
        self.0.get(&place).copied().unwrap_or_default()
    }
}

fn reach_of_argument(stmt: &Stmt) -> Reach {
    match stmt.op {
        Op::Tag | Op::Unpack => Reach::Called,
        Op::Channel(ChannelOp::Send, _) => Reach::Sent,
        _ => Reach::Kept,
    }
}
