"""The diagram at the top of each method's page."""

from . import sketches
from .diagram import Diagram, Origin, Step
from .saving import save

TRIAL = Step(
    (0, 0),
    Origin.DATA,
    "One trial",
    sketches.signals,
    "EEG, band-passed to 4-40 Hz",
    "channels × samples",
)


def kcs_fcnet() -> Diagram:
    """Return the paper's network in the first row, and our classifier in the second."""
    filters = Step(
        (1, 0),
        Origin.PAPER,
        "Temporal filters",
        sketches.rhythms,
        "A few learned filters, each applied to every channel (eq. 1)",
        "filters × channels × samples",
    )
    kernels = Step(
        (2, 0),
        Origin.PAPER,
        "Gaussian kernels",
        sketches.similarity,
        "How alike every two filtered channels are (eq. 2)",
        "filters × links",
    )
    linear = Step(
        (3, 0),
        Origin.PAPER,
        "Linear layer",
        sketches.two_classes,
        "The paper's classifier (eq. 3). By default, it only serves to train the filters",
        "one score per class",
    )
    prior = Step(
        (0, 1),
        Origin.OURS,
        "Anatomical prior",
        sketches.motor_areas,
        "Mu and beta power of the hand and foot areas (eqs. 8, 9)",
        "areas × frequencies",
    )
    tangent = Step(
        (1, 1),
        Origin.OURS,
        "Tangent space",
        sketches.differences,
        "How each window's kernel differs from the mean kernel (eq. 6)",
        "filters × windows × links",
    )
    ridge = Step(
        (2, 1),
        Origin.OURS,
        "Bayesian ridge",
        sketches.two_classes,
        "The default classifier. It weighs the prior against the training trials (eq. 7)",
        "one score per class",
    )
    scaling = Step(
        (3, 1),
        Origin.OURS,
        "Probabilities",
        sketches.probabilities,
        "Scores are scaled by how well held-out trials were classified (eq. 10)",
        "one per class",
    )
    diagram = Diagram(TRIAL, filters, kernels, linear, prior, tangent, ridge, scaling)
    diagram.connect(TRIAL, filters, kernels, linear)
    diagram.connect(kernels, tangent, ridge, scaling)
    diagram.connect(TRIAL, prior)
    diagram.connect_below(prior, ridge)
    return diagram


def kcs_fc() -> Diagram:
    """Return the steps from a filter bank to LDA."""
    bank = Step(
        (1, 0),
        Origin.PAPER,
        "Filter bank",
        sketches.rhythms,
        "17 fixed bands of 4 Hz, which overlap by half",
        "bands × channels × samples",
    )
    windows = Step(
        (2, 0),
        Origin.PAPER,
        "Sliding windows",
        sketches.windows,
        "Each band is cut into windows of 1 s, which overlap by 75%",
    )
    kernels = Step(
        (3, 0),
        Origin.PAPER,
        "Gaussian kernels",
        sketches.similarity,
        "How alike every two channels are, in each band and window (eq. 1)",
        "bands × windows × links",
    )
    selection = Step(
        (0.5, 1),
        Origin.PAPER,
        "Elastic net",
        sketches.sparse_weights,
        "A regression on the labels that gives most features the weight 0 (eq. 2)",
        "the selected features",
    )
    lda = Step(
        (1.5, 1),
        Origin.PAPER,
        "LDA",
        sketches.two_classes,
        "Linear discriminant analysis of the selected features",
        "one score per class",
    )
    scaling = Step(
        (2.5, 1),
        Origin.OURS,
        "Probabilities",
        sketches.probabilities,
        "Scores are scaled by how well held-out trials were classified",
        "one per class",
    )
    steps = (TRIAL, bank, windows, kernels, selection, lda, scaling)
    diagram = Diagram(*steps)
    diagram.connect(*steps)
    return diagram


def tekte_net() -> Diagram:
    """Return the classifier, and beside it the net flow that a fitted model also gives."""
    filters = Step(
        (1, 0),
        Origin.PAPER,
        "Channel filters",
        sketches.rhythms,
        "A learned filter for each channel, then ReLU and pooling (eq. 18a)",
        "channels × samples",
    )
    embedding = Step(
        (2, 0),
        Origin.PAPER,
        "Takens embedding",
        sketches.lags,
        "At each time: the present sample, and a few past ones (eqs. 1-4)",
        "channels × times × lags",
    )
    entropy = Step(
        (3, 0),
        Origin.PAPER,
        "Transfer entropy",
        sketches.directed,
        "What a source's past adds to predicting a target's present (eqs. 13, 17)",
        "sources × targets",
    )
    flow = Step(
        (1, 1),
        Origin.OURS,
        "Net flow",
        sketches.arrow,
        "Transfer entropy forwards minus backwards in time. Read directions here",
        "sources × targets",
    )
    head = Step(
        (2, 1),
        Origin.PAPER,
        "Dense layers",
        sketches.network,
        "A small network classifies all directed links",
        "one score per class",
    )
    scaling = Step(
        (3, 1),
        Origin.OURS,
        "Probabilities",
        sketches.probabilities,
        "Scores are scaled by how well held-out trials were classified",
        "one per class",
    )
    diagram = Diagram(TRIAL, filters, embedding, entropy, flow, head, scaling)
    diagram.connect(TRIAL, filters, embedding, entropy, head, scaling)
    diagram.connect(filters, flow)
    return diagram


def fmca_t() -> Diagram:
    """Return the two solvers side by side, and below them what both of them give."""
    views = Step(
        (0, 0.5),
        Origin.DATA,
        "Two views",
        sketches.two_signals,
        "Two signals of the same trials, such as EEG and EMG",
        "channels × samples, twice",
    )
    networks = Step(
        (1, 0),
        Origin.PAPER,
        "Two networks",
        sketches.network,
        "One for each view, trained to make their outputs correlate (eq. 4)",
        "default of fmca-t",
    )
    whitening = Step(
        (2, 0),
        Origin.PAPER,
        "Whitening and SVD",
        sketches.correlation,
        "The outputs become pairs of eigenfunctions",
        "trials × components, twice",
    )
    features = Step(
        (1, 1),
        Origin.OURS,
        "Fixed features",
        sketches.features,
        "The closed form: band powers, waveforms and Fourier coefficients",
        "default of FMCA",
    )
    cca = Step(
        (2, 1),
        Origin.OURS,
        "Sparse CCA",
        sketches.correlation,
        "Sums of a few features become pairs of eigenfunctions",
        "trials × components, twice",
    )
    check = Step(
        (3, 0.5),
        Origin.OURS,
        "Held-out test",
        sketches.null_distribution,
        "A pair counts if it correlates on new trials more than on shuffled ones",
    )
    eigenvalues = Step(
        (1, 2),
        Origin.PAPER,
        "Eigenvalues",
        sketches.spectrum,
        "How strongly the views depend on each other, from 0 to 1",
        "one per component",
    )
    maps = Step(
        (2, 2),
        Origin.PAPER,
        "Maps",
        sketches.one_area,
        "Where and when they do. The default time map is our own",
        "channels × times",
    )
    head = Step(
        (3, 2),
        Origin.PAPER,
        "Classifier fmca-t",
        sketches.two_classes,
        "Predicts the class from the EEG's eigenfunctions alone",
        "one score per class",
    )
    diagram = Diagram(views, networks, whitening, features, cca, check, eigenvalues, maps, head)
    diagram.connect(views, networks, whitening, check)
    diagram.connect(views, features, cca, check)
    for output in (eigenvalues, maps, head):
        diagram.connect(check, output)
    return diagram


def eros_cnn() -> Diagram:
    """Return the preprocessing in the first row, and the network in the second."""
    recording = Step(
        (0, 0),
        Origin.DATA,
        "Optical recording",
        sketches.pulse,
        "Phase or intensity of the light between each source and detector",
        "channels × samples",
    )
    cleaning = Step(
        (1, 0),
        Origin.PAPER,
        "Cleaning",
        sketches.signals,
        "Drop noisy channels, remove the pulse (by our own method), keep 0.1-12 Hz",
        "channels × samples",
    )
    epochs = Step(
        (2, 0),
        Origin.PAPER,
        "Epochs",
        sketches.windows,
        "Cut 716 ms before and after each response",
        "channels × 56 samples",
    )
    voxels = Step(
        (3, 0),
        Origin.PAPER,
        "Voxels",
        sketches.voxels,
        "Average the channels into a grid over each hemisphere (by our own model)",
        "84 voxels × 56 samples",
    )
    spatial = Step(
        (0, 1),
        Origin.PAPER,
        "Spatial filters",
        sketches.one_area,
        "Learned weighted sums of the voxels",
        "16 signals × 56 samples",
    )
    temporal = Step(
        (1, 1),
        Origin.PAPER,
        "Temporal filters",
        sketches.rhythms,
        "Learned filters, each 0.5 s long",
        "16 signals × 56 samples",
    )
    separable = Step(
        (2, 1),
        Origin.PAPER,
        "Separable layer",
        sketches.features,
        "Filter and mix once more, then average over 0.2 s",
        "16 signals × 7 times",
    )
    dense = Step(
        (3, 1),
        Origin.PAPER,
        "Dense layer",
        sketches.probabilities,
        "A linear classifier gives the probabilities",
        "one per class",
    )
    steps = (recording, cleaning, epochs, voxels, spatial, temporal, separable, dense)
    diagram = Diagram(*steps)
    diagram.connect(*steps)
    return diagram


def dnr() -> Diagram:
    """Return the steps from one person's rest to their predicted skill."""
    rest = Step(
        (0, 0),
        Origin.DATA,
        "One person's rest",
        sketches.signals,
        "A minute or so of EEG without a task",
        "channels × samples",
    )
    wavelets = Step(
        (1, 0),
        Origin.PAPER,
        "Morlet wavelets",
        sketches.rhythms,
        "Each channel's phase in theta, mu and low beta",
    )
    links = Step(
        (2, 0),
        Origin.PAPER,
        "Phase coupling",
        sketches.similarity,
        "PLV or wPLI between every two channels (eqs. 1, 2)",
        "bands × links",
    )
    features = Step(
        (3, 0),
        Origin.PAPER,
        "Features",
        sketches.features,
        "The links, or each channel's strength and clustering (eqs. 3, 4)",
        "bands × features",
    )
    screening = Step(
        (0.5, 1),
        Origin.OURS,
        "Screening",
        sketches.sparse_weights,
        "Keep the features that correlate best with skill in the training subjects",
        "bands × 16 features",
    )
    network = Step(
        (1.5, 1),
        Origin.PAPER,
        "Network",
        sketches.network,
        "One branch for each band, then a joint layer (eq. 6)",
    )
    skill = Step(
        (2.5, 1),
        Origin.PAPER,
        "Predicted skill",
        sketches.correlation,
        "The mean of 100 passes with random dropout",
        "one number per person",
    )
    steps = (rest, wavelets, links, features, screening, network, skill)
    diagram = Diagram(*steps)
    diagram.connect(*steps)
    return diagram


def draw() -> None:
    """Draw all six."""
    for make in (kcs_fcnet, kcs_fc, tekte_net, fmca_t, eros_cnn, dnr):
        page = make.__name__.replace("_", "-")
        save(make().figure, f"methods/{page}-diagram")
