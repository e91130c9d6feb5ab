import cv2
import numpy as np
import pytest
from encoders import COLOUR, COMPRESSED, GREY, compress, encode
from hypothesis import given
from hypothesis import strategies as st
from rigs import CAMERA, frames

from fisheye_calib import InputError
from fisheye_calib.detect.stripes.stills import observe_stills
from fisheye_calib.io.messages.cdr import ImageMessage, parse_frame
from fisheye_calib.io.messages.encodings import PackedImage, RawImage
from fisheye_calib.observations import Capture
from fisheye_calib.workflows.check import check_lens

RED = np.full((48, 410, 3), (30, 40, 220), np.uint8)


@pytest.fixture(scope="module")
def round_of_stills():
    return [cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR) for frame in frames()[1:5]]


@pytest.fixture(scope="module")
def plain(round_of_stills):
    return observe_stills("plain", [frame[..., 0] for frame in round_of_stills])


@pytest.mark.parametrize("padding", [0, 18])
@pytest.mark.parametrize("encoding", COLOUR)
def test_red_stays_red(encoding, padding):
    image = RawImage(*encode(RED, encoding, padding=padding)).decode(grey=False)
    assert np.abs(image / (257 if "16" in encoding else 1) - RED).max() <= 3


@pytest.mark.parametrize(
    ("encoding", "options"),
    [(name, {}) for name in COLOUR + GREY]
    + [("mono16", {"bits": bits, "big_endian": big}) for bits in (10, 12, 16) for big in (False, True)],
)
def test_the_same_edges(round_of_stills, plain, encoding, options):
    decoded = [RawImage(*encode(frame, encoding, **options)).decode(grey=True) for frame in round_of_stills]
    position = observe_stills("p", decoded)
    assert len(position.points) > 0.95 * len(plain.points)
    assert check_lens(CAMERA.lens, Capture((position,))).residual_px < 0.02


@pytest.mark.parametrize("step", [1230, 1248, 1280])
def test_padded_rows_are_decoded_exactly(step):
    image = np.random.default_rng(0).integers(0, 256, (30, 410, 3), np.uint8)
    assert (RawImage(*encode(image, "rgb8", padding=step - 1230)).decode(grey=False) == image).all()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (("mono8", 64, 48, 0, False, bytes(3072)), "step 0"),
        (("rgb8", 64, 48, 192, False, bytes(3072)), "short buffer"),
        (("32FC1", 64, 48, 256, False, bytes(12288)), "depth image"),
        (("mono8", 60000, 60000, 60000, False, b""), "limit"),
        (("h264", 64, 48, 64, False, bytes(3072)), "not a supported"),
    ],
)
def test_a_bad_image_is_named(fields, cause):
    with pytest.raises(InputError, match=cause):
        RawImage(*fields).decode(grey=True)


@pytest.mark.parametrize(("label", "suffix", "colour"), COMPRESSED)
def test_compressed_images_are_told_by_their_payload(label, suffix, colour):
    image = PackedImage(label, compress(RED, label, suffix, colour)).decode(grey=False)
    assert np.allclose(image[20, 20] / (257 if "16" in label else 1), RED[0, 0] if colour else 93, atol=3)


def test_compressed_mosaics_rgb_payloads_depth_and_cut_files():
    mosaic = np.frombuffer(encode(RED, "bayer_grbg8")[-1], np.uint8).reshape(48, 410)
    assert (
        PackedImage("bayer_grbg8; png compressed ", cv2.imencode(".png", mosaic)[1]).decode(grey=False) == RED
    ).all()
    swapped = compress(RED[..., ::-1], "", ".png", True)
    assert (PackedImage("rgb8; png compressed rgb8", swapped).decode(grey=False) == RED).all()
    with pytest.raises(InputError, match="depth"):
        PackedImage("16UC1; compressedDepth png", swapped).decode(grey=True)
    with pytest.raises(InputError, match="cut short"):
        PackedImage("jpeg", cv2.imencode(".jpg", frames()[1])[1][:9000]).decode(grey=True)


@given(
    st.sampled_from(COLOUR + GREY), st.integers(0, 20), st.integers(0, 20), st.integers(0, 130), st.integers(0, 3000)
)
def test_any_header_gives_an_image_or_an_input_error(encoding, width, height, step, size):
    try:
        image = RawImage(encoding, width, height, step, False, bytes(size)).decode(grey=False)
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert image.shape[:2] == (height, width)


@given(st.text(st.characters(min_codepoint=1, max_codepoint=0x2FF), max_size=9), st.integers(8, 13), st.booleans())
def test_a_serialized_image_reads_back(frame_id, width, deep):
    message = ImageMessage(frame_id, (9, width, 3), np.dtype(np.uint16 if deep else np.uint8))
    message.pixels[:] = np.arange(width)[:, None]
    frame = parse_frame(message.stamped(7, 8), compressed=False)
    assert (frame.seconds, frame.nanoseconds, frame.frame_id) == (7, 8, frame_id)
    assert (frame.image.decode(grey=False) == message.pixels).all()


@pytest.mark.parametrize("tail", [0, 410 * 48 * 2])
def test_a_jpeg_in_an_image_that_is_labelled_yuv422_is_decoded_by_its_payload(tail):
    jpeg = cv2.imencode(".jpg", RED)[1].tobytes()
    image = RawImage("yuv422", 410, 48, 820, False, np.frombuffer(jpeg.ljust(tail, b"\x5a"), np.uint8))
    assert np.allclose(image.decode(grey=False), RED, atol=3) and image.decode(grey=True).shape == (48, 410)
    with pytest.raises(InputError, match="cut short"):
        RawImage("yuv422", 410, 48, 820, False, jpeg[:-40].ljust(tail, b"\0")).decode(grey=True)


def test_pixels_that_start_as_a_jpeg_does_stay_pixels():
    pixels = b"\xff\xd8\xff\xe0".ljust(64, b"\xff")
    assert RawImage("mono8", 8, 8, 8, False, pixels).decode(grey=True).tobytes() == pixels


@pytest.mark.parametrize(("tail", "colour"), [("bgr8", True), ("", True), ("mono8", False)])
def test_a_jpeg_that_was_made_from_a_mosaic_is_not_demosaiced_again(tail, colour):
    detail = cv2.applyColorMap(np.random.default_rng(0).integers(0, 255, (48, 64), np.uint8), cv2.COLORMAP_JET)
    jpeg = compress(detail, "", ".jpg", colour)
    decoded = PackedImage(f"bayer_rggb8; jpeg compressed {tail}", jpeg).decode(grey=False)
    assert np.array_equal(decoded, cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_UNCHANGED))
