// Gives the custom elements their JSX types. It does not define them.

import type { DetailedHTMLProps, HTMLAttributes } from 'react'
import type {
  StationClientElement,
  StationFormElement,
  StationInspectorElement,
  StationOnElement,
  StationSyncElement,
  StationTextElement,
} from '../../../components/index.js'
import type { StationError, StationEventMap, StationOptions } from '../../index.js'

/** On a custom element, React 19 takes a listener as a prop named `on` plus the event's exact name. */
type Listeners<Events> = { [Type in keyof Events & string as `on${Type}`]?: (event: Events[Type]) => void }

type TagProps<Element, OwnProps> = OwnProps & DetailedHTMLProps<HTMLAttributes<Element>, Element>

/** The props of a no-code element, which has `for` and an `error` event besides its own properties and events. */
type NoCodeProps<Element, OwnProps extends keyof Element, Events = unknown> = TagProps<
  Element,
  Partial<Pick<Element, OwnProps>> & { for?: string } & Listeners<
      Events & { error: CustomEvent<StationError> }
    >
>

declare module 'react' {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- React declares its tags in a namespace.
  namespace JSX {
    interface IntrinsicElements {
      'station-client': TagProps<
        StationClientElement,
        StationOptions & { url?: string | URL; bind?: boolean } & Listeners<StationEventMap>
      >
      'station-sync': NoCodeProps<StationSyncElement, 'name' | 'persist' | 'raiseChange'>
      'station-text': NoCodeProps<StationTextElement, 'topic' | 'path' | 'format'>
      'station-on': NoCodeProps<
        StationOnElement,
        'topic' | 'local' | 'redirect' | 'reload' | 'toggleClass' | 'path' | 'target'
      >
      'station-form': NoCodeProps<
        StationFormElement,
        'mode' | 'topic' | 'path' | 'timeoutMs' | 'repeat' | 'resetAfter',
        { answer: CustomEvent<unknown> }
      >
      'station-inspector': NoCodeProps<StationInspectorElement, 'limit'>
    }
  }
}
