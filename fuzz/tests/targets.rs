//! The coverage-guided targets reach their readers, and survive inputs that are cut or damaged.

use lsz_fuzz::Target;

#[test]
fn every_seed_is_accepted_and_no_damage_to_one_panics() {
    let program = b"let main (x : [n+1]f32) = map sum (window <2> x)".to_vec();
    let seeds = [Target::Text, Target::Binary].map(|target| (target, target.seeds()));
    let mut rng = fastrand::Rng::with_seed(1);
    for (target, seeds) in seeds.into_iter().chain([(Target::Source, vec![program])]) {
        for seed in seeds {
            assert!(target.run(&seed), "{target:?}: {}", seed.escape_ascii());
            for _ in 0..20 {
                let mut damaged = seed.clone();
                let at = rng.usize(..seed.len());
                damaged[at] = rng.u8(..);
                target.run(&damaged);
                target.run(&seed[..at]);
            }
        }
    }
}
