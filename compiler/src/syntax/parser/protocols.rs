//! The types of endpoints, and the weights of functions.

use super::{Kind, Parsed, Parser};
use crate::source::Span;
use crate::syntax::tree::{TypeKind, Weight, WeightTerm};
use crate::typed::{Action, UNBOUNDED};

/// The largest weight that may be written: far above any real chain of channels, and far enough
/// below [`UNBOUNDED`] that sums do not reach it.
const MAX_WEIGHT: i64 = 1_000_000;

impl<'a> Parser<'a, '_> {
    fn eat_sign(&mut self, sign: &str) -> bool {
        self.text(self.span()) == sign && self.eat(Kind::Reserved)
    }

    fn close_brace(&mut self, open: Span) -> Parsed<()> {
        if self.eat_sign("}") {
            return Ok(());
        }
        Err(self.unexpected("`}`").label(open, "to close this").into())
    }

    /// protocol ::= ('!' | '?') (applied '.' applied | '{' applied '|' applied '}')
    ///            | 'rec' TVAR '.' applied
    pub(super) fn protocol(&mut self) -> Parsed<TypeKind<'a>> {
        if self.eat(Kind::Rec) {
            let name = self.ident(Kind::Variable, "a variable such as `'p`")?;
            self.expect(Kind::Dot, "`.` and a protocol")?;
            return Ok(TypeKind::Rec(name, self.applied()?));
        }
        let is_output = self.is(Kind::Bang);
        self.advance();
        let open = self.span();
        let action = Action { is_output, is_choice: self.eat_sign("{") };
        let first = self.applied()?;
        if !action.is_choice {
            if !self.eat(Kind::Dot) {
                let help = "a protocol says what follows each message, as in `!int.end`";
                return Err(self.unexpected("`.` and a protocol").help(help).into());
            }
            return Ok(TypeKind::Step(action, [first, self.applied()?]));
        }
        if !self.eat_sign("|") {
            let help = "a choice has two sides, as in `!{!int.end | end}`";
            return Err(self.unexpected("`|`").help(help).into());
        }
        let second = self.applied()?;
        self.close_brace(open)?;
        Ok(TypeKind::Step(action, [first, second]))
    }

    /// weight ::= '{' ('_' | term (',' term)*)? '}'
    pub(super) fn weight(&mut self) -> Parsed<Option<Weight<'a>>> {
        let open = self.span();
        if !self.eat_sign("{") {
            return Ok(None);
        }
        let terms = match self.text(self.span()) {
            "}" => Some(&[][..]),
            _ if self.eat(Kind::Underscore) => None,
            _ => Some(self.separated(Kind::Comma, Self::weight_term)?),
        };
        self.close_brace(open)?;
        Ok(Some(Weight { terms, span: self.since(open) }))
    }

    /// term ::= INT | 'inf' | 'dual'? TVAR ('+' INT)?
    fn weight_term(&mut self) -> Parsed<WeightTerm> {
        if self.eat_word("inf") {
            return Ok(WeightTerm { variable: None, offset: UNBOUNDED });
        }
        if self.is(Kind::Number) {
            return Ok(WeightTerm { variable: None, offset: self.weight_constant()? });
        }
        let is_dual = self.eat_word("dual");
        let variable = self.ident(Kind::Variable, "a weight: a number, `inf` or a variable")?;
        let offset = if self.eat(Kind::Plus) { self.weight_constant()? } else { 0 };
        Ok(WeightTerm { variable: Some((variable, is_dual)), offset })
    }

    fn weight_constant(&mut self) -> Parsed<u32> {
        match self.text(self.span()).parse() {
            Ok(value @ 0..=MAX_WEIGHT) if self.eat(Kind::Number) => Ok(value as u32),
            _ => Err(self.unexpected(&format!("a whole number up to {MAX_WEIGHT}"))),
        }
    }
}
