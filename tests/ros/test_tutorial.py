"""The tutorial's part on ROS. tests/deploy runs the others."""

from harness import tutorial


def test_the_tutorial_prints_what_it_says(ros_shell):
    (text,) = (text for title, text in tutorial.sections().items() if "ROS" in title)
    script = tutorial.script(text)
    assert "| diff" in script
    ros_shell(script)
