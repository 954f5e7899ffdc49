//! The passes that LLVM runs on its IR at each level.

use super::{Result, error};
use crate::options::OptLevel;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::module::Module;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::TargetMachine;

/// Puts slots in registers, and removes what translation repeats.
const TIDYING: &str = "globaldce,function(sroa,early-cse,simplifycfg)";

/// The stock `default<O2>` runs `instcombine` eight times, which is slow on long vector blocks and
/// finds nothing in them. `ipsccp` removes the status tests after calls that cannot fail.
const OPTIMISING: &str = "ipsccp,deadargelim,\
    cgscc(inline,function-attrs,function(\
        sroa,instcombine<no-verify-fixpoint>,simplifycfg,early-cse<memssa>,\
        loop-mssa(licm<allowspeculation>,simple-loop-unswitch),\
        loop(loop-idiom,indvars,loop-deletion),\
        gvn,dse,adce,instcombine<no-verify-fixpoint>,simplifycfg)),\
    function(div-rem-pairs),globaldce,constmerge";

pub(super) fn run(module: &Module, machine: &TargetMachine, level: OptLevel) -> Result<()> {
    let run = |passes| {
        let options = PassBuilderOptions::create();
        options.set_loop_vectorization(false);
        options.set_loop_slp_vectorization(false);
        options.set_loop_interleaving(false);
        options.set_loop_unrolling(false);
        module.run_passes(passes, machine, options).map_err(error)
    };
    match level {
        OptLevel::O0 => run("function(sroa),globaldce"),
        OptLevel::O1 | OptLevel::O2 => {
            run(TIDYING)?;
            spare_cold_functions(module);
            run(OPTIMISING)
        }
        OptLevel::O3 => run("default<O3>"),
    }
}

/// Makes the later passes skip what seldom runs. Its values still get registers.
fn spare_cold_functions(module: &Module) {
    let [cold, optnone] = ["cold", "optnone"].map(Attribute::get_named_enum_kind_id);
    let optnone = module.get_context().create_enum_attribute(optnone, 0);
    for function in module.get_functions() {
        if function.get_enum_attribute(AttributeLoc::Function, cold).is_some() {
            function.add_attribute(AttributeLoc::Function, optnone);
        }
    }
}
