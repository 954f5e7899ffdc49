//! Groups a scan of floats by tiers of blocks, so that its rounding error does not grow with each
//! element. The interpreter groups as [`SCAN_BLOCK`] says, and this gives the same bits.
//!
//!     steps n z {i total → reduce 1 total {→ x[i]} op}   ==>   steps n z… {i part… start… → …}
//!
//! It serves wherever lowering would join the terms one by one: under `--strict-fp`, and below
//! `-O2`. Otherwise lowering needs the plain form, and groups it by vectors and blocks.

use crate::ir::{self, Function, Int, Op, Operand, Program, Region, Renamer, Stmt, Type, Var};
use crate::scalar::Prim;
use crate::source::Span;
use crate::typed::{SCAN_BLOCK, SCAN_TIERS};

/// Groups every scan of a program that has just been elaborated.
pub fn group_all(program: &mut Program) {
    for function in &mut program.functions {
        let mut body = std::mem::take(&mut function.body);
        body.walk_mut(&mut |stmt| group(function, stmt));
        function.body = body;
    }
}

/// Leaves alone any statement but a scan of scalars, with a float among them, that outgrows a block.
pub fn group(function: &mut Function, steps: &mut Stmt) {
    let Some(position) = reduce_of_float_scan(function, steps) else { return };
    let length = steps.args[0].int().as_constant().unwrap_or(i64::MAX);
    let outgrows = |tier: &usize| length > SCAN_BLOCK.pow(*tier as u32);
    let top = (1..SCAN_TIERS).take_while(outgrows).count();
    if top == 0 {
        return;
    }
    let body = &mut steps.regions[0];
    let mut assumptions = body.stmts.split_off(position);
    let reduce = assumptions.remove(0);
    let (index, totals) = (body.params[0], body.params[1..].to_vec());

    // Each tier's part and start are new states, which follow the old ones.
    let mut like_totals = || -> Vec<Var> {
        totals.iter().map(|&var| function.fresh(function.ty(var).clone(), None)).collect()
    };
    let states: Vec<_> = (0..2 * top + 1).map(|_| like_totals()).collect();
    let lasts: Vec<_> = states.iter().flat_map(|_| like_totals()).collect();
    let count = totals.len();
    let firsts: Vec<_> = steps.args[1..].iter().cycle().take(lasts.len()).cloned().collect();
    steps.args.extend(firsts);
    steps.results.splice(count..count, lasts);
    body.params.extend(states.concat());

    let states: Vec<_> = states.iter().map(|state| function.operands(state)).collect();
    let stmts = std::mem::take(&mut body.stmts);
    let mut writer = Writer { function, stmts, join: &reduce.regions[1], span: reduce.span };
    let term = writer.inline(&reduce.regions[0], vec![Int::default().into()]);
    let next = writer.add(&states, Int::var(index).into(), term, true);
    for (&total, value) in reduce.results.iter().zip(&next) {
        writer.stmts.push(Stmt::new(vec![total], Op::Copy, vec![value.clone()], reduce.span));
    }
    body.stmts = writer.stmts;
    body.stmts.extend(assumptions);
    body.results.splice(count..count, next[count..].iter().cloned());
}

/// The position in its body of the `reduce` that makes a `steps` such a scan.
fn reduce_of_float_scan(function: &Function, steps: &Stmt) -> Option<usize> {
    let body = steps.regions.first().filter(|_| steps.op == Op::Steps)?;
    let position = body.stmts.iter().rposition(|stmt| stmt.op != Op::Assume)?;
    let reduce = &body.stmts[position];
    let states = &body.params[1..];
    let types = || states.iter().map(|&state| function.ty(state));
    // A fold whose operator or term reads its state is no scan, however much it looks like one.
    let reads_state = || {
        let inside = Stmt { args: Vec::new(), ..reduce.clone() };
        let earlier = body.stmts[..position].iter().filter(|stmt| stmt.op != Op::Assume);
        earlier.chain([&inside]).flat_map(|it| it.free_vars(function)).any(|v| states.contains(&v))
    };
    let is_scan = reduce.op == Op::Reduce
        && steps.results.len() > states.len()
        && reduce.args[0].int().as_constant() == Some(1)
        && reduce.args[1..] == function.operands(states)
        && body.results[..states.len()] == function.operands(&reduce.results)
        && types().all(|ty| !ty.is_array())
        && types().any(|ty| ty.scalar.part().is_float())
        && !reads_state();
    is_scan.then_some(position)
}

struct Writer<'a> {
    function: &'a mut Function,
    stmts: Vec<Stmt>,
    join: &'a Region,
    span: Span,
}

type Values = Vec<Operand>;

impl Writer<'_> {
    /// Adds term number `index` to the lowest of these tiers, whose states are `part start part …
    /// part`. Gives the total so far, and then all the next states.
    fn add(&mut self, states: &[Values], index: Operand, term: Values, is_lowest: bool) -> Values {
        let int = |value: i64| Operand::from(Int::constant(value));
        let part = &states[0];
        let [_, start, above @ ..] = states else {
            let is_first = self.prim(Prim::Eq, [index, int(0)]);
            let part = self.branch(is_first, |_| term.clone(), |this| this.joined(part, &term));
            return [part.clone(), part].concat();
        };
        let place = self.prim(Prim::And, [index.clone(), int(SCAN_BLOCK - 1)]);
        let block = self.prim(Prim::Shr, [index, int(SCAN_BLOCK.ilog2().into())]);
        let is_later_block = self.prim(Prim::Ne, [block.clone(), int(0)]);
        let mut opens = self.prim(Prim::Eq, [place.clone(), int(0)]);
        if is_lowest {
            // The very first block goes on from the neutral element.
            opens = self.prim(Prim::And, [opens, is_later_block.clone()]);
        }
        let part = self.branch(opens, |_| term.clone(), |this| this.joined(part, &term));
        let closes = self.prim(Prim::Eq, [place, int(SCAN_BLOCK - 1)]);
        let carry = |this: &mut Self| {
            let next = this.add(above, block, part.clone(), false);
            let total = &next[..part.len()];
            [total, &part, &next].concat()
        };
        let go_on = |this: &mut Self| {
            let total =
                this.branch(is_later_block, |this| this.joined(start, &part), |_| part.clone());
            [&total[..], &part, start, &above.concat()].concat()
        };
        self.branch(closes, carry, go_on)
    }

    fn joined(&mut self, left: &[Operand], right: &[Operand]) -> Values {
        self.inline(self.join, [left, right].concat())
    }

    fn inline(&mut self, region: &Region, arguments: Values) -> Values {
        let renamed = region.params.iter().copied().zip(arguments).collect();
        let mut renamer = Renamer { source: None, target: self.function, renamed };
        self.stmts.extend(region.stmts.iter().map(|stmt| renamer.stmt(stmt)));
        renamer.operands(&region.results)
    }

    fn prim(&mut self, prim: Prim, args: [Operand; 2]) -> Operand {
        ir::fold::fold(prim, &args).unwrap_or_else(|| {
            let types = args.each_ref().map(|arg| self.function.type_of(arg).scalar);
            let result = self.function.fresh(Type::scalar(prim.result_type(&types)), None);
            self.stmts.push(Stmt::new(vec![result], Op::Prim(prim), args.into(), self.span));
            self.function.operand(result)
        })
    }

    fn branch(
        &mut self,
        condition: Operand,
        then: impl FnOnce(&mut Self) -> Values,
        otherwise: impl FnOnce(&mut Self) -> Values,
    ) -> Values {
        let (then, otherwise) = (self.region(then), self.region(otherwise));
        let fresh = |value| self.function.fresh(self.function.type_of(value), None);
        let results: Vec<_> = then.results.iter().map(fresh).collect();
        let values = self.function.operands(&results);
        let branch = Stmt::new(results, Op::If, vec![condition], self.span);
        self.stmts.push(branch.with(then).with(otherwise));
        values
    }

    fn region(&mut self, body: impl FnOnce(&mut Self) -> Values) -> Region {
        let outer = std::mem::take(&mut self.stmts);
        let results = body(self);
        Region::new(Vec::new(), std::mem::replace(&mut self.stmts, outer), results)
    }
}
