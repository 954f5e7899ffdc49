//! Looks up a table, and fills it if the context has none.
//!
//! ```text
//! last = task.last_hits[site]
//! if last.table == null or last.keys != keys:
//!     table = find_table(site, keys)
//!     if table == null:  table = start_table(bytes);  FILL;  table = publish_table(site, keys, table)
//! ```

use super::Result;
use super::function::Emitter;
use super::unit::Val;
use crate::lir::{Stmt, Value};
use inkwell::IntPredicate;
use inkwell::values::{IntValue, PointerValue};
use lsz_runtime::native::layout;

impl<'c> Emitter<'_, 'c> {
    pub fn table(
        &mut self,
        address: Value,
        site: u32,
        keys: &[Value],
        bytes: Value,
        may_be_temporary: bool,
        fill: &[Stmt],
    ) -> Result<()> {
        let unit = self.unit;
        let word = unit.whole.last_hits[&(site, keys.len())];
        let [find, build, after] =
            ["find.table", "fill.table", "have.table"].map(|name| self.new_block(name));
        let (last, is_miss) = self.last_hit(word, keys)?;
        let last = (last, self.current_block());
        self.branch_rarely(is_miss, find, after)?;

        self.continue_in(find);
        let key = self
            .stack_array(&[vec![unit.word(site as usize).into()], self.get_all(keys)?].concat())?;
        let arguments = [unit.word(word).into(), key[0], key[1]];
        let found =
            self.call_runtime("find_table", unit.pointer_type(), &arguments)?.into_pointer_value();
        // This branch is not weighted as rare too, or LLVM would treat the fill's loops as cold.
        self.builder.build_conditional_branch(
            self.builder.build_is_null(found, "")?,
            build,
            after,
        )?;

        self.continue_in(build);
        let [site, may_be_temporary] =
            [site as usize, may_be_temporary.into()].map(|word| unit.word(word).into());
        let arguments = [site, self.get(bytes)?, may_be_temporary];
        let fresh: Val = self.pointer_from_runtime("start_table", &arguments)?.into();
        self.bind(address, fresh)?;
        self.block(fill)?;
        let built = (
            self.pointer_from_runtime("publish_table", &[key[0], key[1], fresh])?,
            self.current_block(),
        );
        self.builder.build_unconditional_branch(after)?;

        self.continue_in(after);
        self.bind(address, self.pointer_phi(&[last, (found, find), built])?)
    }

    /// The table that the site found last, and whether that is a miss for `keys`.
    fn last_hit(&self, word: usize, keys: &[Value]) -> Result<(PointerValue<'c>, IntValue<'c>)> {
        let (unit, builder) = (self.unit, &self.builder);
        let words = self.load_field(layout::LAST_HITS, unit.pointer_type())?.into_pointer_value();
        let load = |ty, word| -> Result<Val<'c>> {
            Ok(builder.build_load(ty, self.offset(words, unit.word(word), 8)?, "")?)
        };
        let table = load(unit.pointer_type(), word)?.into_pointer_value();
        let mut is_miss = builder.build_is_null(table, "")?;
        for (&key, word) in keys.iter().zip(word + 1..) {
            let last_key = load(unit.word_type(), word)?.into_int_value();
            let differs =
                builder.build_int_compare(IntPredicate::NE, last_key, self.int(key)?, "")?;
            is_miss = builder.build_or(is_miss, differs, "")?;
        }
        Ok((table, is_miss))
    }
}
