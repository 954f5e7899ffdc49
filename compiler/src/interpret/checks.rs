//! The run-time checks on sizes and indexes, and how a failure is worded.

use super::code::{Coercion, Refinement, Requirement, SizeCode};
use super::machine::Machine;
use super::value::{TypeFacts, Value};
use crate::source::Span;
use crate::typed::{Listed, Relation, Size, SizeVar};

/// The message of a failed check. Boxed twice, so that an [`Outcome`] is no larger than its value.
#[expect(clippy::box_collection)]
pub(super) struct Failure(pub Box<String>);

pub(super) type Outcome<T> = Result<T, Failure>;

impl Machine<'_> {
    /// A failure inside the standard library is placed at the user's call.
    #[cold]
    pub fn fail(&self, span: Span, message: String) -> Failure {
        let position = self.sources.position(span);
        Failure(Box::new(match self.user_call {
            Some(call) if self.sources.file(span.file).is_library => {
                format!("{}: {message} (at {position})", self.sources.position(call))
            }
            _ => format!("{position}: {message}"),
        }))
    }

    pub fn out_of_memory(&self, length: usize, span: Span) -> Failure {
        self.fail(span, format!("out of memory for an array of length {length}"))
    }

    /// A size's exact value.
    pub fn size(&self, code: &SizeCode, frame: usize) -> Outcome<i64> {
        let mut values = code.slots.iter().map(|slot| self.stack[frame + slot].as_int());
        let exact = code.size.terms().iter().try_fold(0i128, |sum, (monomial, coefficient)| {
            let factors: smallvec::SmallVec<[i64; 4]> =
                values.by_ref().take(monomial.len()).collect();
            if factors.contains(&0) {
                return Some(sum);
            }
            let mut factors = factors.into_iter().map(i128::from);
            sum.checked_add(factors.try_fold(i128::from(*coefficient), i128::checked_mul)?)
        });
        exact.and_then(|exact| exact.try_into().ok()).ok_or_else(|| {
            let (size, values) = (self.size_text(code.size), self.values_text(&[*code], frame));
            self.fail(code.span, format!("the size {size} does not fit an `int`, as {values}"))
        })
    }

    pub fn check_lengths(&self, ty: TypeFacts, span: Span) -> Outcome<()> {
        match ty.bad_length {
            0 => Ok(()),
            length @ ..0 => Err(self.fail(span, format!("an array cannot have {length} elements"))),
            length => Err(self.fail(
                span,
                format!("an array cannot have more than 2^60 elements, but this has {length}"),
            )),
        }
    }

    pub fn require(&self, requirement: &Requirement, frame: usize) -> Outcome<()> {
        let Requirement { definition, bound, sides } = requirement;
        let (left, right) = (self.size(&sides[0], frame)?, self.size(&sides[1], frame)?);
        let holds = match bound.relation {
            Relation::Lt => left < right,
            Relation::Le => left <= right,
            Relation::Gt => left > right,
            Relation::Ge => left >= right,
            Relation::Ne => left != right,
        };
        if holds {
            return Ok(());
        }
        let values = self.values_text(sides, frame);
        let given = if values.is_empty() { values } else { format!(": {values}") };
        let needed = self.sources.text(bound.span);
        Err(self.fail(
            bound.span,
            format!("the bound `{needed}` of `{definition}` does not hold{given}"),
        ))
    }

    pub fn check_listed(
        &self,
        value: i64,
        listed: &Listed,
        size: SizeVar,
        span: Span,
    ) -> Outcome<()> {
        if listed.allows(value) {
            return Ok(());
        }
        let message = listed.refusal(self.program.size_name(size).unwrap_or("_"));
        Err(self.fail(span, message.replacen("{}", &value.to_string(), 1)))
    }

    pub fn coerce(&self, value: &Value, coercion: &Coercion, frame: usize) -> Outcome<()> {
        for [found, wanted] in coercion.lengths {
            let (found, wanted) = (self.size(found, frame)?, self.size(wanted, frame)?);
            if found != wanted {
                let message = format!("an array of {found} elements is coerced to one of {wanted}");
                return Err(self.fail(coercion.span, message));
            }
        }
        coercion.refinement.map_or(Ok(()), |refinement| self.refine(value, &refinement, frame))
    }

    fn refine(&self, value: &Value, refinement: &Refinement, frame: usize) -> Outcome<()> {
        match refinement {
            Refinement::Index(size) => match (value.as_int(), self.size(size, frame)?) {
                (index, length) if (0..length).contains(&index) => Ok(()),
                (index, length) => {
                    let message = format!("index {index} is out of bounds for length {length}");
                    Err(self.fail(size.span, message))
                }
            },
            Refinement::Exactly(size) => match (value.as_int(), self.size(size, frame)?) {
                (found, wanted) if found == wanted => Ok(()),
                (found, wanted) => {
                    Err(self.fail(size.span, format!("{found} is coerced to the size {wanted}")))
                }
            },
            Refinement::Parts(parts) => value.parts().iter().zip(*parts).try_for_each(|pair| {
                pair.1.map_or(Ok(()), |refinement| self.refine(pair.0, &refinement, frame))
            }),
            Refinement::Elements(_) if value.empty_rows().is_some() => Ok(()),
            Refinement::Elements(each) => {
                value.as_array().iter().try_for_each(|element| self.refine(&element, each, frame))
            }
        }
    }

    fn size_text(&self, size: &Size) -> String {
        size.display(|var| self.program.size_name(var).unwrap_or("_"))
    }

    /// `n = 3 and k = 5`, for the variables of these sizes.
    fn values_text(&self, sizes: &[SizeCode], frame: usize) -> String {
        let mut values = Vec::new();
        for (var, slot) in sizes.iter().flat_map(|code| code.size.vars().zip(code.slots)) {
            let name = self.program.size_name(var).unwrap_or("_");
            let value = format!("{name} = {}", self.stack[frame + slot].as_int());
            if !values.contains(&value) {
                values.push(value);
            }
        }
        values.join(" and ")
    }
}
