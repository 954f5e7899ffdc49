//! Questions about the IR, each answered in one place. Nothing here changes it or knows the machine.

pub mod access;
pub mod bounds;
pub mod cancellation;
pub mod choices;
pub mod concatenation;
pub mod labels;
pub mod passes;
pub mod recurrence;
pub mod reductions;
pub mod selections;
pub mod speculation;
pub mod survey;
pub mod symmetry;
#[cfg(test)]
mod tests;
pub mod typical;
pub mod updates;
pub mod views;
pub mod work;
