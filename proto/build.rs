//! Generates the gRPC code with protox, so that building needs no protoc.

use prost::Message;

const CONTRACT: &str = "cacheplane/v1/control.proto";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={CONTRACT}");
    let descriptors = protox::compile([CONTRACT], ["."])?;
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .boxed(".cacheplane.v1.AgentMessage.kind.report")
        .boxed(".cacheplane.v1.ControllerMessage.kind.policy")
        .compile_fds(descriptors)?;
    Ok(())
}
