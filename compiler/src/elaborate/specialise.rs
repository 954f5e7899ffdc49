//! Specialises the body of a `let size` for each of its listed values.
//!
//!     let size k = n for 2, 4 in f <k>     ==>     if n == 2 then f <2> else (check n == 4; f <4>)
//!
//! A last `_` adds a copy in which the size is dynamic. A static size needs only its own copy.

use super::value::{Env, Shape, Val};
use super::{Elaborator, Outcome};
use crate::diagnostic::Code;
use crate::ir::{Int, Operand};
use crate::scalar::Prim;
use crate::source::Span;
use crate::typed::{Expr, Listed, SizeVar, Type};

/// Lists inside each other multiply the copies of the innermost body, up to this many.
const MOST_COPIES: usize = 1024;

/// One `let size … for … in`, whose value has been computed.
pub struct Choice<'p> {
    pub size: SizeVar,
    pub value: Int,
    pub listed: &'p Listed,
    pub body: &'p Expr,
    /// Of the whole, which unlike the body's own cannot mention the size.
    pub ty: &'p Type,
    /// Of the value.
    pub span: Span,
}

impl<'p> Elaborator<'p> {
    pub(super) fn specialise(
        &mut self,
        choice: &Choice<'p>,
        env: &mut Env<'p>,
    ) -> Outcome<Val<'p>> {
        if let Some(known) = choice.value.as_constant() {
            if choice.listed.allows(known) {
                return self.expr(choice.body, env);
            }
            self.require_listed(choice, Operand::bool(false));
            let shape = self.shape(choice.ty, env)?;
            return Ok(self.undefined(&shape));
        }
        let outer = self.frame.copies;
        let copies = outer * choice.listed.copies();
        if copies > MOST_COPIES {
            let message = format!("lists of sizes ask for more than {MOST_COPIES} copies of this");
            return Err(self.error(Code::Limit, message).into());
        }
        let shape = self.shape(choice.ty, env)?;
        self.frame.copies = copies;
        let outcome = self.copies_for(&choice.listed.values, choice, &shape, env);
        self.frame.copies = outer;
        outcome
    }

    /// Tests the size against each of `values` in turn.
    fn copies_for(
        &mut self,
        values: &[i64],
        choice: &Choice<'p>,
        shape: &Shape,
        env: &mut Env<'p>,
    ) -> Outcome<Val<'p>> {
        let Some((&first, rest)) = values.split_first() else {
            return self.copy_for(choice.value.clone(), choice, env);
        };
        let first = Int::constant(first);
        let is_first = self.prim(Prim::Eq, vec![choice.value.clone().into(), first.clone().into()]);
        if rest.is_empty() && !choice.listed.allows_others {
            self.require_listed(choice, is_first);
            // The test is dynamic, so a failure in this copy is no more certain than in the others.
            let was_guarded = std::mem::replace(&mut self.frame.is_guarded, true);
            let outcome = self.copy_for(first, choice, env);
            self.frame.is_guarded = was_guarded;
            return outcome;
        }
        self.branch(is_first, shape, |this, is_taken| match is_taken {
            true => this.copy_for(first.clone(), choice, env),
            false => crate::with_stack(|| this.copies_for(rest, choice, shape, env)),
        })
    }

    fn copy_for(&mut self, value: Int, choice: &Choice<'p>, env: &mut Env<'p>) -> Outcome<Val<'p>> {
        env.sizes.insert(choice.size, value);
        self.expr(choice.body, env)
    }

    /// Checks `is_listed`, and places a failure at the value.
    fn require_listed(&mut self, choice: &Choice<'p>, is_listed: Operand) {
        let message = choice.listed.refusal(self.program.size_name(choice.size).unwrap_or("_"));
        let outer = self.frame.span;
        if !self.is_library(choice.span) {
            self.frame.span = choice.span;
        }
        self.check_assertion(is_listed, &message, std::slice::from_ref(&choice.value));
        self.frame.span = outer;
    }
}
