from affectscope import load_model
from affectscope.outputs.provenance import made_with


def test_of_models_without_a_file_only_the_starter_is_called_so():
    names = [made_with(load_model(name), None)["model"]["name"] for name in ("starter", "demo")]
    assert names == ["starter", "fusion"]
