//! Blocks, branches and plain loops, for anything that writes [`Code`].

use super::{Code, INT, Tile};
use crate::lir::{Block, Expr, Stmt, Value};
use crate::lower::Lowered;
use crate::lower::value::Addr;
use crate::tuning::UNKNOWN_TRIPS;

pub trait Structured: Sized {
    fn code(&mut self) -> &mut Code;

    fn in_tile<T>(&mut self, tile: Tile, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.code().tile, tile);
        let result = body(self);
        self.code().tile = outer;
        result
    }

    /// The code that `body` writes, as a block.
    fn block(&mut self, body: impl FnOnce(&mut Self) -> Lowered<()>) -> Lowered<Block> {
        self.code().open();
        let outcome = body(self);
        let block = self.code().close();
        outcome.map(|()| block)
    }

    /// A block that frees what it allocates.
    fn scope(&mut self, body: impl FnOnce(&mut Self) -> Lowered<()>) -> Lowered<Block> {
        self.block(|this| body(this).map(|()| this.code().release_at_end(None)))
    }

    /// Takes back what `body` wrote if it is refused.
    fn attempt<T>(&mut self, body: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let checkpoint = self.code().checkpoint();
        body(self).inspect_err(|_| self.code().roll_back(&checkpoint))
    }

    fn when(
        &mut self,
        condition: Value,
        body: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        let then = self.block(body)?;
        self.code().push(Stmt::If { condition, then, otherwise: Vec::new() });
        Ok(())
    }

    fn rarely(
        &mut self,
        condition: Value,
        body: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        self.when(condition, |this| {
            this.code().push(Stmt::Rare);
            body(this)
        })
    }

    /// Writes one of two blocks, or only the one that a literal condition picks.
    fn either(
        &mut self,
        condition: Value,
        then: impl FnOnce(&mut Self) -> Lowered<()>,
        otherwise: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        if let Some(Expr::Literal(bits)) = self.code().definition(condition) {
            return if bits[0] == 0 { otherwise(self) } else { then(self) };
        }
        let (then, otherwise) = (self.block(then)?, self.block(otherwise)?);
        self.code().push(Stmt::If { condition, then, otherwise });
        Ok(())
    }

    /// Writes a loop twice, behind a test that the guessed sizes fail. A trial has only `usual`.
    fn in_two_versions(
        &mut self,
        test: impl FnOnce(&mut Self) -> Value,
        special: impl FnOnce(&mut Self) -> Lowered<()>,
        usual: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        if self.code().omits_rare_code {
            return usual(self);
        }
        let condition = test(self);
        self.either(condition, special, usual)
    }

    /// A plain loop from `start` to `end`, which frees what each iteration allocates.
    fn count(
        &mut self,
        start: &Addr,
        end: &Addr,
        body: impl FnOnce(&mut Self, Addr) -> Lowered<()>,
    ) -> Lowered<()> {
        self.count_about(start, end, UNKNOWN_TRIPS, body)
    }

    /// The same, with a guess at its trips in case they are dynamic.
    fn count_about(
        &mut self,
        start: &Addr,
        end: &Addr,
        guess: f64,
        body: impl FnOnce(&mut Self, Addr) -> Lowered<()>,
    ) -> Lowered<()> {
        let iteration =
            |this: &mut Self, index| body(this, index).map(|()| this.code().release_at_end(None));
        self.counting(start, end, guess, iteration)?.into_iter().for_each(|s| self.code().push(s));
        Ok(())
    }

    /// The same, for a loop over blocks of which the last may be short. `share` counts that in part.
    fn count_blocks(
        &mut self,
        range: [&Addr; 2],
        share: f64,
        body: impl FnOnce(&mut Self, Addr) -> Lowered<()>,
    ) -> Lowered<()> {
        let before = self.code().current().stmts.len();
        self.count(range[0], range[1], body)?;
        if let Some(Stmt::For { trips, .. }) = self.code().current().stmts[before..].last_mut() {
            *trips = share;
        }
        Ok(())
    }

    /// The statement of a plain loop, unless that is empty. Its body frees nothing by itself.
    fn counting(
        &mut self,
        start: &Addr,
        end: &Addr,
        guess: f64,
        body: impl FnOnce(&mut Self, Addr) -> Lowered<()>,
    ) -> Lowered<Option<Stmt>> {
        let trips = (end - start).as_constant();
        if trips.is_some_and(|trips| trips <= 0) {
            return Ok(None);
        }
        let (first, end) = (self.code().int(start), self.code().int(end));
        let index = self.code().value(INT);
        self.code().confine(index, first, end);
        // What depends only on a known index can be computed outside the loops around this one.
        let runs_once = trips == Some(1)
            || start
                .as_constant()
                .is_some_and(|start| self.code().range(end)[1] <= start.saturating_add(1));
        let body = self
            .block(|this| body(this, if runs_once { start.clone() } else { Addr::var(index) }))?;
        Ok(Some(Stmt::For {
            index,
            start: first,
            end,
            trips: trips.map_or(guess, |t| t as f64),
            body,
        }))
    }
}

impl Structured for Code {
    fn code(&mut self) -> &mut Code {
        self
    }
}
