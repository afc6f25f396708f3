// Conversions between halftone pixels and lengths on the paper.

export const MM_PER_INCH = 25.4;
// The CSS standard's nominal resolution. A browser cannot know its display's true one.
export const CSS_PX_PER_INCH = 96;

// Returns the length in millimetres of so many halftone pixels, at a plate's resolution.
export const pixelsToMm = (pixels, dpi) => (pixels / dpi) * MM_PER_INCH;

// Returns the number of halftone pixels in so many millimetres, at a plate's resolution.
export const mmToPixels = (mm, dpi) => (mm * dpi) / MM_PER_INCH;
