"""Networks from any framework, as ONNX files."""
