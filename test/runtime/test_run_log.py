import logging

from codesign_ros.runtime.run_log import LOG_FILE, logged_to_folder

logger = logging.getLogger("codesign_ros.scheduling")


def test_the_file_gets_decisions_and_the_programs_own_handlers_only_what_they_got_before(tmp_path, caplog):
    with logged_to_folder(lambda: tmp_path, lambda: "3 s"):
        logger.info("a decision")
        logger.warning("some\ntrouble")
    logger.info("another decision")
    logger.warning("later trouble")
    lines = (tmp_path / LOG_FILE).read_text().splitlines()
    assert lines == ["3 s INFO scheduling: a decision", "3 s WARNING scheduling: some trouble"]
    assert caplog.messages == ["some\ntrouble", "later trouble"]


def test_a_file_that_cannot_be_written_disturbs_nothing(tmp_path, capsys, caplog):
    with logged_to_folder(lambda: tmp_path / "gone", str):
        logger.warning("trouble")
    assert caplog.messages == ["trouble"] and not capsys.readouterr().err
