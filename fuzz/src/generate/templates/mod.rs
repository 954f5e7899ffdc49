//! Whole programs in the shapes of ordinary kernels, which the optimiser looks for and random terms
//! almost never have. Each template also makes near misses, which must be left as they are.

mod affine;
mod bounds;
mod contractions;
mod counters;
mod draft;
mod joins;
mod narrow;
mod pipelines;
mod recurrences;
mod states;
mod stencils;
mod strides;
mod sweeps;
mod triangles;

use super::Generator;
use crate::program::{Checks, Term};
use draft::Draft;

/// Gives nothing if the sizes or the element type that it drew do not suit it.
type Template = fn(&mut Draft) -> Option<Term>;

const TEMPLATES: &[(usize, Template)] = &[
    (6, bounds::bounded_reduction),
    (2, triangles::triangle),
    (3, triangles::symmetric),
    (3, contractions::convolution),
    (1, contractions::contraction),
    (2, strides::loads),
    (2, strides::stores),
    (2, pipelines::shared_stage),
    (3, pipelines::diamond),
    (5, states::time_steps),
    (4, sweeps::sweep),
    (3, recurrences::recurrence),
    (1, recurrences::scattered),
    (3, stencils::weighted),
    (3, stencils::sliding),
    (2, counters::escape),
    (1, counters::lookup),
    (1, counters::wide_indexes),
    (3, narrow::widened_products),
    (2, joins::joined),
    (1, joins::joined_state),
];
/// A template keeps its turn for so many draws, so that a choosy one is no rarer than its weight.
const ATTEMPTS: usize = 30;

impl Generator {
    pub(super) fn template(&mut self) -> (Checks, Term) {
        let lots = TEMPLATES.iter().flat_map(|&(weight, it)| std::iter::repeat_n(it, weight));
        let lots: Vec<_> = lots.collect();
        loop {
            let template = self.pick(&lots);
            for _ in 0..ATTEMPTS {
                let mut draft = Draft::new(self);
                if let Some(body) = template(&mut draft) {
                    return draft.finish(body);
                }
            }
        }
    }
}
