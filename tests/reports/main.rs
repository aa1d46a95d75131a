//! Reports, sweeps and policies, against closed forms.

#[path = "../common/mod.rs"]
mod common;
mod figures;
mod policies;
mod shortfalls;
mod sweeps;

/// Three units with one crew, of which two must work.
const TWO_OF_THREE: &str = "ctmc const double lambda = 0.01; const double mu = 0.5;
    module units down : [0..3];
    [fail] down<3 -> (3-down)*lambda : (down'=down+1); [repair] down>0 -> mu : (down'=down-1); endmodule
    label \"failed\" = down>=2;";
