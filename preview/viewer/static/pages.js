// The pages of a job: their thumbnails, the page's number, the arrows, and the page keys.
// Turning a page loads this web page again, and `carried` of address.js outlasts that.

import { addressNumbers, addressText, carried, updateAddress } from "./address.js";
import { byId, element } from "./dom.js";
import { loadPageAgain, post, reopenJob } from "./server.js";

// Returns whether the address names another page than the server's, which is then on its way.
export async function followAddressToPage(job) {
  const [number] = addressNumbers("page", 1, 1, job.pages) ?? [job.page];
  if (number === job.page) return false;
  // The address's view and its settings for plates were meant for that page, so they stay.
  const plateFields = Object.fromEntries(
    ["hidden", "shifts", "bits"].map((name) => [name, addressText(name)]),
  );
  carried.pageSize = null;
  const refusal = await reopenJob("page", { number }, plateFields);
  if (refusal) carried.refusals = [cannotBeShown(number, refusal)];
  return !refusal;
}

const cannotBeShown = (number, reason) => `Page ${number} cannot be shown: ${reason}.`;

// Shows sentences on the turning of pages over the proof, or with none hides them.
function showPageNotice(sentences) {
  const notice = byId("page-notice");
  notice.firstChild.textContent = sentences.join("\n");
  notice.hidden = !sentences.length;
}

// Shows which page is on its way, under the sentences on any that were passed over.
function showOpening(number, refusals = []) {
  byId("page-number").value = number;
  showPageNotice([...refusals, `Opening page ${number}…`]);
}

export class Pages {
  constructor(job) {
    this.job = job;
    this.wanted = null; // { number, step } while a page is being opened
    this.thumbnails = []; // their buttons, from page 1 on
    this.thumbnailsInView = new Set(); // the numbers of those whose pictures are still to fetch
    this.mayDrawThumbnails = false;
    this.isFetchingThumbnail = false;
    showPageNotice(carried.refusals ?? []);
    carried.refusals = null;
    byId("page-notice").lastChild.onclick = () => showPageNotice([]);
    if (job.pages < 2) return;
    updateAddress({ page: job.page });
    this.setUpControls();
    this.setUpThumbnails();
  }

  setUpControls() {
    const { job } = this;
    const numberBox = byId("page-number");
    byId("pages").hidden = false;
    byId("pages").ariaLabel = `Page ${job.page} of ${job.pages}`;
    byId("page-count").textContent = `of ${job.pages}`;
    numberBox.value = job.page;
    numberBox.onfocus = () => numberBox.select();
    numberBox.onchange = () => {
      const number = Number(numberBox.value);
      if (Number.isInteger(number) && number >= 1 && number <= job.pages) this.turnTo(number);
      else showPageNotice([`There is no page ${numberBox.value}; type 1 to ${job.pages}.`]);
      numberBox.value = this.wanted?.number ?? job.page;
      numberBox.blur();
    };
    // Presses add up while a page is on its way.
    const stepBy = (step) => this.turnTo((this.wanted?.number ?? job.page) + step, step);
    Object.assign(byId("previous"), { disabled: job.page === 1, onclick: () => stepBy(-1) });
    Object.assign(byId("next"), { disabled: job.page === job.pages, onclick: () => stepBy(1) });
    const keyActions = {
      PageUp: () => stepBy(-1),
      PageDown: () => stepBy(1),
      Home: () => this.turnTo(1, 1),
      End: () => this.turnTo(job.pages, -1),
    };
    document.addEventListener("keydown", (event) => {
      const movesCaret = !event.key.startsWith("Page") &&
        event.target.matches("input[type=text], input[type=number]");
      if (event.ctrlKey || event.metaKey || event.altKey || movesCaret) return;
      if (!Object.hasOwn(keyActions, event.key)) return;
      event.preventDefault();
      keyActions[event.key]();
    });
  }

  // Opens a page. If it cannot be shown, a `step` of 1 or -1 goes on to the next that can.
  async turnTo(number, step = 0) {
    const { job } = this;
    const exists = (page) => page >= 1 && page <= job.pages;
    if (!exists(number) || (number === job.page && !this.wanted)) return;
    const isTurning = this.wanted !== null;
    this.wanted = { number, step };
    if (isTurning) {
      showOpening(number);
      return; // the loop below is at work already, and will see the new wish
    }

    // Once the server has turned, it calls this web page out of date, which the user need not see.
    document.body.classList.add("turning");
    const refusals = [];
    let serversPage = null; // that it has turned to
    while (this.wanted) {
      const tried = this.wanted;
      showOpening(tried.number, refusals);
      const refusal = await post("page", { number: tried.number });
      if (refusal) {
        refusals.push(cannotBeShown(tried.number, refusal));
        this.markUnreadable(tried.number, refusal);
      } else serversPage = tried.number;
      if (this.wanted !== tried) continue;
      const next = tried.number + tried.step;
      const goesOn = refusal && tried.step && exists(next) && next !== job.page;
      this.wanted = goesOn ? { number: next, step: tried.step } : null;
    }
    if (serversPage) {
      carried.refusals = refusals;
      loadPageAgain({ page: serversPage });
    } else {
      document.body.classList.remove("turning");
      byId("page-number").value = job.page;
      showPageNotice(refusals);
    }
  }

  // Makes a button for each page. Its picture is fetched when it has scrolled into view.
  setUpThumbnails() {
    const { job } = this;
    const strip = byId("thumbnails");
    const observer = new IntersectionObserver((entries) => {
      for (const { target, isIntersecting } of entries) {
        const number = Number(target.dataset.page);
        if (isIntersecting && !target.dataset.state) this.thumbnailsInView.add(number);
        else this.thumbnailsInView.delete(number);
      }
      this.fetchThumbnails();
    }, { root: strip });
    for (let number = 1; number <= job.pages; number++) {
      const button = element(
        "button",
        { ariaLabel: `Page ${number}`, onclick: () => this.turnTo(number) },
        element("span", { className: "picture" }),
        `${number}`,
      );
      button.dataset.page = number;
      if (number === job.page) button.ariaCurrent = "page";
      this.thumbnails.push(button);
      observer.observe(button);
    }
    strip.append(...this.thumbnails);
    strip.hidden = false;
    this.thumbnails[job.page - 1].scrollIntoView({ block: "center", inline: "center" });
  }

  // Lets the server draw new thumbnails. Until then, its cores are left to the page in view.
  allowNewThumbnails() {
    this.mayDrawThumbnails = true;
    this.fetchThumbnails();
  }

  // Fetches the thumbnails that are in view one by one, first those that the server has at hand.
  async fetchThumbnails() {
    if (this.isFetchingThumbnail) return;
    const inView = [...this.thumbnailsInView].sort((first, second) => first - second);
    const number = inView.find((page) => this.job.thumbnails.includes(page)) ??
      (this.mayDrawThumbnails ? inView[0] : undefined);
    if (!number) return;
    this.isFetchingThumbnail = true;
    const button = this.thumbnails[number - 1];
    button.dataset.state = "loading";
    this.thumbnailsInView.delete(number);
    const response = await fetch(`thumbnail.json?page=${number}`).catch(() => null);
    const { picture, error } = (await response?.json().catch(() => null)) ?? {};
    if (error) this.markUnreadable(number, error);
    else if (picture && button.dataset.state === "loading") {
      button.firstChild.append(element("img", { src: picture, alt: "" }));
      button.dataset.state = "drawn";
    }
    this.isFetchingThumbnail = false;
    this.fetchThumbnails();
  }

  markUnreadable(number, reason) {
    const button = this.thumbnails[number - 1];
    button.dataset.state = "unreadable";
    button.title = reason;
    button.firstChild.replaceChildren("Cannot be read");
  }
}
