//! The paths that this CPU has.

use std::fs;
use std::process::{Command, Output};

use volshift_numerics::simd::{PATH_VARIABLE, available};

fn run(path: &str, arguments: &[&str]) -> Output {
    let mut program = Command::new(env!("CARGO_BIN_EXE_volshift-paths"));
    program.env(PATH_VARIABLE, path).args(arguments).output().unwrap()
}

#[test]
fn every_path_agrees_with_the_best_and_a_changed_bit_is_caught() {
    let file = concat!(env!("CARGO_TARGET_TMPDIR"), "/figures.txt");
    let best = available()[0].0;
    let figures = String::from_utf8(run(best, &[best]).stdout).unwrap();
    fs::write(file, &figures).unwrap();
    for (path, _) in available() {
        let output = run(path, &[path, file]);
        assert!(output.status.success(), "{output:?}");
    }
    assert!(!run(best, &["another", file]).status.success());

    let (others, last) = figures.trim_end().rsplit_once(' ').unwrap();
    fs::write(file, format!("{others} {:e}", last.parse::<f64>().unwrap().next_up())).unwrap();
    assert!(String::from_utf8_lossy(&run(best, &[best, file]).stderr).contains(" in 1 of "));
}
