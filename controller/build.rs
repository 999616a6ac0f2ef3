//! Tells cargo about the folders that `include_dir!` compiles in. Cargo would not otherwise notice
//! a new file in them.

fn main() {
    println!("cargo::rerun-if-changed=../migrations");
    println!("cargo::rerun-if-changed=dashboard");
}
