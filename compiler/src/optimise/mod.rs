//! The passes over the index-function IR, in order.

mod batch;
mod complex_parts;
mod dead;
mod duplicate;
mod facts;
mod folds;
mod fuse;
mod hoist;
mod interior;
mod mirror;
mod operands;
mod peel;
mod recompute;
mod selections;
mod sibling_maps;
mod siblings;
mod simplify;
mod sink;
mod skew;
mod states;
mod tabulate;
mod tail_calls;
mod time_tiles;

use crate::ir::calls::CallGraph;
use crate::ir::{Function, FunctionId, Program, verify};
use crate::options::{OptLevel, Options};
use crate::source::Sources;

/// Each round fuses one more level of nesting.
const MOST_ROUNDS: usize = 32;
const TIDYING_ROUNDS: usize = 6;

/// A pass that says whether it changed the function.
type Reshaping = fn(&Function, &Context, &mut bool) -> Function;

/// Each waits until fusion and those before it have nothing left to do.
const RESHAPINGS: [(&str, Reshaping); 10] = [
    ("hoist", hoist::hoist),
    ("free folds", folds::free_folds),
    ("free selections", selections::free_selections),
    ("loosen states", |f, _, has_changed| states::loosen_states(f.clone(), has_changed)),
    ("recompute", |f, context, has_changed| {
        recompute::recompute(f.clone(), context.graph, has_changed)
    }),
    ("duplicate", |f, context, has_changed| {
        duplicate::duplicate(f.clone(), context.graph, has_changed)
    }),
    ("store operands", operands::store_operands),
    ("split complex states", |f, _, has_changed| {
        complex_parts::split_states(f.clone(), has_changed)
    }),
    ("join maps", |f, context, has_changed| {
        sibling_maps::join_maps(f.clone(), context.graph, has_changed)
    }),
    ("join siblings", |f, _, has_changed| siblings::join_siblings(f.clone(), has_changed)),
];

/// Each runs once, when nothing is left to fuse, and leaves copies of code for `simplify` to specialise.
const SPECIALISATIONS: [(&str, Reshaping); 5] = [
    ("peel outer loops", peel::peel_outer_loops),
    ("peel inner loops", peel::peel_inner_loops),
    ("mirror triangles", mirror::mirror_triangles),
    ("mark interiors", interior::mark_interiors),
    ("tile time", time_tiles::tile_time),
];

/// What a pass may know beyond the function that it rewrites.
struct Context<'a> {
    /// The callees have been through every round already, but for those that join their caller.
    program: &'a Program,
    graph: &'a CallGraph,
    sources: &'a Sources,
    strict_fp: bool,
}

pub fn optimise(program: &mut Program, sources: &Sources, options: &Options) {
    let verify_all = |pass: &str, program: &Program| {
        CallGraph::of(program).reachable().for_each(|id| verify::after(pass, program, id));
    };
    verify_all("elaboration", program);
    tail_calls::loop_tail_calls(program);
    verify_all("tail calls", program);
    let mut driver = Driver { graph: CallGraph::of(program), program, sources, options };
    if options.level == OptLevel::O0 {
        // Lowering needs scope order, which the passes so far do not promise.
        driver.graph.reachable().collect::<Vec<_>>().into_iter().for_each(|id| driver.renumber(id));
        return;
    }

    for id in driver.graph.reachable().collect::<Vec<_>>() {
        // Otherwise a chain of such functions would be optimised again at each of its links.
        if simplify::joins_its_caller(driver.program, &driver.graph, id) {
            continue;
        }
        let mut size = usize::MAX;
        for round in 0..MOST_ROUNDS {
            // The last rounds only fuse, to tidy up what the others have left.
            let may_reshape = options.level >= OptLevel::O2 && round + TIDYING_ROUNDS < MOST_ROUNDS;
            let mut has_changed = false;
            if driver.graph.summary(id).updates {
                driver.run("sink updates", id, |function, _| sink::sink_updates(function));
            }
            driver.run("simplify", id, simplify::simplify);
            driver.run("remove dead code", id, dead::remove_dead_code);
            // Views go in `simplify`, which leaves `fuse` to see the true uses of the rest.
            driver.run("fuse", id, |f, context| {
                fuse::fuse(f.clone(), context.graph, &mut has_changed)
            });
            for &(name, pass) in RESHAPINGS.iter().filter(|_| may_reshape) {
                if !has_changed {
                    driver.run(name, id, |f, context| pass(f, context, &mut has_changed));
                }
            }
            let previous = std::mem::replace(&mut size, driver.program.function(id).body.size());
            if size == previous && !has_changed {
                break;
            }
        }
    }
    if options.level >= OptLevel::O2 {
        driver.batch_recursions();
    }
    // Tables come last: they would hide their insides from every other pass.
    driver.graph = CallGraph::of(driver.program);
    let mut sites = 0;
    for id in driver.graph.reachable().collect::<Vec<_>>() {
        // If its rounds ran out, the last pass may have left the function out of scope order.
        driver.renumber(id);
        driver.run("tabulate", id, |f, context| tabulate::tabulate(f, context, &mut sites));
        driver.run("remove dead code", id, dead::remove_dead_code);
        // A table's variables are new, but it stands before older code.
        driver.renumber(id);
    }
    if options.level >= OptLevel::O2 {
        for id in driver.graph.reachable().collect::<Vec<_>>() {
            for (name, pass) in SPECIALISATIONS {
                let mut has_changed = false;
                driver.run(name, id, |f, context| pass(f, context, &mut has_changed));
                if has_changed {
                    driver.run("simplify", id, simplify::simplify);
                    driver.run("remove dead code", id, dead::remove_dead_code);
                }
            }
        }
    }
}

struct Driver<'a> {
    program: &'a mut Program,
    graph: CallGraph,
    sources: &'a Sources,
    options: &'a Options,
}

impl Driver<'_> {
    /// Callers go first, as they unfold their callees in the form that the source gave them.
    fn batch_recursions(&mut self) {
        self.graph = CallGraph::of(self.program);
        let mut uses = batch::Uses::of_entries(self.program);
        for id in self.graph.reachable().collect::<Vec<_>>().into_iter().rev() {
            // In a group that calls itself, a function may come before its only caller.
            if !uses.is_called(id) && !self.graph.summary(id).is_recursive {
                continue;
            }
            if self.program.function(id).from_recursion {
                self.run("batch", id, |_, context| batch::batch(id, context, &mut uses));
            }
            uses.note_callees(id, self.program.function(id));
        }
    }

    /// Puts the variables in the scope order that [`verify`] describes.
    fn renumber(&mut self, id: FunctionId) {
        self.run("renumber", id, |function, _| function.renumbered());
    }

    fn run(
        &mut self,
        name: &str,
        id: FunctionId,
        pass: impl FnOnce(&Function, &Context) -> Function,
    ) {
        let Self { program, graph, sources, options } = self;
        let context = Context { program, graph, sources, strict_fp: options.strict_fp };
        program.functions[id.index()] = pass(program.function(id), &context);
        verify::after(name, program, id);
    }
}
