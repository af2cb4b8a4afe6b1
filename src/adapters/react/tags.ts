// Gives the custom elements their JSX types. It does not define them.

import type { DetailedHTMLProps, HTMLAttributes } from 'react'
import type {} from '../../../components/index.js'
import type { StationError, StationEventMap, StationOptions } from '../../index.js'

/** On a custom element, React 19 takes a listener as a prop named `on` plus the event's exact name. */
type Listeners<Events> = { [Type in keyof Events & string as `on${Type}`]?: (event: Events[Type]) => void }

type TagProps<Name extends keyof HTMLElementTagNameMap, OwnProps> = OwnProps &
  DetailedHTMLProps<HTMLAttributes<HTMLElementTagNameMap[Name]>, HTMLElementTagNameMap[Name]>

/** The props of a no-code element, which has `for` and an `error` event besides its own properties and events. */
type NoCodeProps<
  Name extends keyof HTMLElementTagNameMap,
  OwnProps extends keyof HTMLElementTagNameMap[Name],
  Events = unknown,
> = TagProps<
  Name,
  Partial<Pick<HTMLElementTagNameMap[Name], OwnProps>> & { for?: string } & Listeners<
      Events & { error: CustomEvent<StationError> }
    >
>

declare module 'react' {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- React declares its tags in a namespace.
  namespace JSX {
    interface IntrinsicElements {
      'station-client': TagProps<
        'station-client',
        StationOptions & { url?: string | URL } & Listeners<StationEventMap>
      >
      'station-sync': NoCodeProps<'station-sync', 'name' | 'persist' | 'raiseChange'>
      'station-text': NoCodeProps<'station-text', 'topic' | 'path'>
      'station-form': NoCodeProps<
        'station-form',
        'mode' | 'topic' | 'path' | 'timeoutMs' | 'repeat' | 'resetAfter',
        { answer: CustomEvent<unknown> }
      >
      'station-inspector': NoCodeProps<'station-inspector', 'limit'>
    }
  }
}
